from ground.console import no_progress
from ground.papers.schwab import tables


def test_the_coplanar_case_meets_the_paper(monkeypatch):
    monkeypatch.setattr(tables, "CASES", ["G"])
    rows = tables.figures(True, 0, no_progress)
    assert sorted({row.figure[:7] for row in rows}) == ["Table 3", "Table 4", "Table 5", "Table 6"]
    assert [row.met for row in rows if row.met is not None] == [True, True, True]
    plain = next(row for row in rows if "ind-GPR, 1500 points" in row.figure)
    assert 0.9 < plain.ours / plain.paper < 1.1
