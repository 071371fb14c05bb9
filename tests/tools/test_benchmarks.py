import numpy as np
import pytest

from ground.evaluation import cramer_rao
from ground.simulation import load_scenario, simulate
from tools.benchmarks import scipy_peer, simulator
from tools.benchmarks.assembly import Instructions, count_instructions
from tools.benchmarks.peer_input import peer_arcs
from tools.markdown import publish, table


def test_the_scipy_peer_reaches_the_bound_so_that_its_time_is_a_fair_measure():
    simulation = simulate(load_scenario("geo"), 20, 0, duration_s=(600, 1080))
    errors = np.array([scipy_peer.fit(arc) for arc in peer_arcs(simulation)]) - simulation.state_middle
    chi_squares = np.vecdot(errors, np.linalg.solve(cramer_rao(simulation), errors[..., None])[..., 0])
    assert 4 < chi_squares.mean() < 8


def test_only_arithmetic_on_whole_registers_counts_as_vector():
    lines = [
        "vfmadd231pd (%rdi), %ymm1, %ymm0",
        "mulpd %xmm1, %xmm0",
        "vaddsd %xmm1, %xmm0, %xmm0",
        "vmovupd %zmm0, (%rdi)",
        "vxorpd %xmm0, %xmm0, %xmm0",
        "addq $8, %rdi",
    ]
    assert count_instructions("".join(f"\t{line}\n" for line in lines)) == Instructions(2, 1, 256)


def test_a_table_replaces_only_its_own_place_in_a_page(tmp_path):
    page, other = tmp_path / "page.md", "<!-- other -->\nkept\n<!-- end -->\n"
    page.write_text(f"Intro\n<!-- times -->\nold\n<!-- end -->\n{other}")
    publish("times", table(["a"], [["1"]]), page)
    assert page.read_text() == f"Intro\n<!-- times -->\n\n| a |\n| --- |\n| 1 |\n\n<!-- end -->\n{other}"
    with pytest.raises(SystemExit, match="one place"):
        publish("absent", "", page)


def test_the_simulators_table_shares_the_passes_among_the_regimes():
    name, objects, _, _, _, *shares = simulator.speed_table(None, None, 5).splitlines()[-1].strip("| ").split(" | ")
    assert (name, objects) == ("generated", f"{len(load_scenario('sky').catalogue):,}")
    assert sum(int(share.rstrip("%")) for share in shares) == 100
