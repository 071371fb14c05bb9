import pytest

from ground.errors import InputError
from ground.files import check_outputs, replacing


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_outputs_that_would_lose_something_are_refused(tmp_path):
    given = tmp_path / "given.csv"
    given.write_text("data")
    check_outputs([tmp_path / "new" / "a", tmp_path / "b", None], [given, "geo", None])
    for outputs, cause in (
        ([tmp_path / "." / "given.csv"], "named twice"),
        ([tmp_path / "a", tmp_path / "a"], "named twice"),
        ([tmp_path], "is a folder"),
        ([given / "a"], "not a writable folder"),
    ):
        with pytest.raises(InputError, match=cause):
            check_outputs(outputs, [given])
