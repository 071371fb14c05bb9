from ground.demo import FILES
from tests.release.test_surface import RELEASED_KEYS
from tools.release.json_keys import DEMO, key_paths


def test_the_demo_runs_the_chain_and_its_files_can_be_solved(shortarc, tmp_path):
    (summary,) = shortarc("demo", "-o", tmp_path, "--json").records
    assert set(RELEASED_KEYS[DEMO]) - key_paths(summary) == set()
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)
    assert summary["model"]["held_out"][0]["median_km"] < 325
    assert summary["flight"]["ok_solutions"] > 10
    assert summary["flight"]["faults_injected"] > 10
    assert summary["flight"]["wrong_solutions"] == summary["flight"]["allocations"] == 0
    sky = summary["sky_flight"]
    assert sky["model"] == "sky-wdr" and sky["passes_10s_ok"] > 50 and sky["allocations"] == 0
    orbits = shortarc("solve", tmp_path / "observations.csv", "--model", tmp_path / "geo.sarc", "--json").records
    assert [orbit["status"] for orbit in orbits] == ["ok"] * 20
