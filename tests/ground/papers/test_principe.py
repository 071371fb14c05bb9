import numpy as np
import pytest

from ground.papers import principe
from ground.papers.principe.cases import CASES


@pytest.mark.parametrize(("case", "arcs_deg"), [(CASES[1], (3.51, 7.02)), (CASES[3], (1.93, 3.96))])
def test_our_orbits_sweep_the_arcs_that_the_paper_states(case, arcs_deg):
    positions = case.observe(15)[1][:, :3]
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    assert np.degrees(np.arccos(directions[[7, 14]] @ directions[0])) == pytest.approx(arcs_deg, rel=0.05)


def test_a_few_runs_of_every_case(shortarc, monkeypatch):
    monkeypatch.setattr(principe, "_PAPER_RUNS", 3)
    monkeypatch.setattr(principe.trials, "_BOUNDARY_RUNS", 1)
    rows = {row["figure"]: row for row in shortarc("reproduce", "principe", "--quick", "--json").records}
    assert sum(name.startswith("Table 3") for name in rows) == 48
    assert rows["converged to a minimum, %"]["ours"] == 100
    assert rows["SDQA-FIXED against AO-FIXED, worst relative gap"]["met"]
    assert rows["Table 3, GEO, 15, position, km: Cramér–Rao"]["ours"] == pytest.approx(68.56, rel=0.2)
    second, fourth = (rows[f"truth in the 95% region, %, 8: order {way}"] for way in ("2", "4 of the residuals"))
    assert second["ours"] < 60 < fourth["ours"]
