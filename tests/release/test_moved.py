import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from ground import moved

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("old", "new"), moved.MOVED.items())
def test_an_old_path_gives_the_new_module_and_has_no_file(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert sys.modules[new].__spec__.name == new
    place = ROOT.joinpath(*old.split("."))
    assert not place.with_suffix(".py").exists() and not list(place.rglob("*.py"))


def test_a_submodule_is_loaded_once_when_its_old_path_comes_first():
    code = """
import ground.observations.observers
from ground.observations.reading import Observations
import ground.measurements.observers as new
assert ground.observations.observers is new and new.__name__ == "ground.measurements.observers"
assert Observations is ground.measurements.Observations
"""
    subprocess.run([sys.executable, "-W", "error::ImportWarning", "-c", code], cwd=ROOT, check=True)


def test_a_pickle_may_name_an_old_path():
    from ground.measurements import Observations

    assert pickle.loads(b"cground.observations.assembly\nObservations\n.") is Observations


@pytest.mark.parametrize("name", ["ground.observations.nothing", "ground.observations_of_old"])
def test_a_module_that_never_was_is_not_found(name):
    with pytest.raises(ModuleNotFoundError, match=name):
        importlib.import_module(name)


def test_a_submodule_may_go_its_own_way(monkeypatch):
    monkeypatch.setattr(moved, "MOVED", {"ground.old": "ground.new", "ground.old.part": "ground.other"})
    names = "ground.old.part", "ground.old.parts", "ground.new"
    assert [*map(moved.new_name, names)] == ["ground.other", "ground.new.parts", None]
