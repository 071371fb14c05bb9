"""The README and the training tutorial do what they say, and no link in the manual is dead."""

import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def test_the_training_tutorial_runs(shortarc, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = "docs/tutorials/training.md"
    Path("mine.toml").write_text(blocks(page, "toml")[0])
    runs = {}
    for line in "".join(blocks(page, "sh")).splitlines():
        _, *arguments = shlex.split(line)
        runs[arguments[0]] = shortarc(*arguments)
        assert runs[arguments[0]].code == 0, runs[arguments[0]].err
    assert len(re.findall(r"\bok\b", runs["solve"].out)) >= 5
    assert shortarc("solve", "arcs.csv", "--sigma", 3).out.count("range_unobservable") >= 3
    assert Path("upload.sarc").stat().st_size <= 4096


def test_the_readmes_example_prints_what_it_shows(capsys):
    (example,) = blocks("README.md", "python")
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.rpartition("# ")[2].strip()


def test_ci_runs_the_readmes_test_command():
    (command,) = (line for line in "".join(blocks("README.md", "sh")).splitlines() if "pytest" in line)
    script = (ROOT / ".ci/run").read_text()
    assert all(step.strip() in script for step in command.split("&&"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []
