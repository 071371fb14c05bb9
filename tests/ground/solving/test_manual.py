import re
import shlex
from pathlib import Path

PAGE = (Path(__file__).parents[3] / "docs/solving.md").read_text("utf-8")


def test_the_examples_run(shortarc, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^shortarc (.*)", PAGE, re.MULTILINE)
    # The page of plots takes seconds, and has tests of its own.
    runs = [shortarc(*shlex.split(command.replace("--report orbits.html", ""))) for command in commands]
    assert [run.code for run in runs] == [0, 0, 0]
    exec(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("ok [")
    assert (tmp_path / "orbits.xml").read_text().count("<opm ") == 20
