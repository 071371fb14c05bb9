def test_thirteen_mixands_meet_the_papers_costs(shortarc):
    rows = {row["figure"]: row["ours"] for row in shortarc("reproduce", "psiaki", "--quick", "--json").records}
    assert rows["mixands"] == 13
    assert rows["13-mixand cost over zero-weight cost, %"] <= 4
    assert rows["13-mixand cost over 1-mixand cost, %"] <= 19
    assert rows["mixands for an arc of 4800 s"] == 1
