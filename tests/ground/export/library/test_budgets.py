"""The Cortex-M7's budgets. Instruction counts are the emulator's, and the same on every run."""

import numpy as np
import pytest

from firmware_sim.config import FlightConfig
from ground.evaluation.scoring import matching_settings
from ground.export.library.entries import ENTRIES
from ground.simulation import load_scenario, simulate
from onboard import Settings, Stage, load_model
from onboard.estimator.records import EVALUATION_UNITS, POINT_UNITS
from onboard.flight import work
from onboard.inference.loader import LoadStatus
from tools.library import footprint as budget
from tools.library.platforms import Platform


@pytest.fixture(scope="module")
def board(platform_for):
    return platform_for("cortex-m7")


@pytest.fixture(scope="module")
def whole(board):
    return budget.footprint(board.folder, [entry.symbol for entry in ENTRIES])


@pytest.fixture(scope="module")
def without_sky(board, tmp_path_factory):
    return Platform("cortex-m7", tmp_path_factory.mktemp("without-sky"), sky=False)


@pytest.fixture(scope="module")
def solve(board):
    simulation = simulate(load_scenario("geo"), 50, seed=7)
    return lambda model, stage: board.solve(simulation.arcs, model, stage, matching_settings(simulation.scenario))


def test_the_library_without_sky_models_keeps_its_budgets_and_refuses_them(without_sky, whole):
    part = budget.footprint(without_sky.folder, [entry.symbol for entry in ENTRIES if entry.symbol != "shortarc_modes"])
    assert part.code_bytes <= min(budget.CODE_BUDGET_BYTES, whole.code_bytes - 8000)
    assert part.stack_bytes <= budget.STACK_BUDGET_BYTES
    arcs = simulate(load_scenario("geo"), 1, seed=7).arcs
    solved = without_sky.solve(arcs, bytes(load_model("sky-wdr")), Stage.REFINED, Settings())
    assert solved.load_statuses[0] == LoadStatus.UNKNOWN_KIND


def test_with_everything_on_code_stack_and_memory_fit_and_there_is_no_heap(whole):
    assert whole.code_bytes <= budget.FULL_CODE_BUDGET_BYTES
    assert budget.full_ram_bytes() + whole.stack_bytes <= budget.FULL_RAM_BUDGET_BYTES
    assert whole.stack_bytes <= budget.STACK_BUDGET_BYTES
    assert not [name for name in whole.functions if "alloc" in name or "sbrk" in name]


def test_the_stack_s_bound_covers_what_a_run_uses(board, solve):
    used_bytes = solve(b"", Stage.REFINED).solves["stack_bytes"].max()
    bound_bytes, caller_bytes = budget.footprint(board.folder, ["shortarc_solve"]).stack_bytes, 128
    assert bound_bytes / 2 < used_bytes <= bound_bytes + caller_bytes


def test_firmware_that_only_estimates_links_no_flight_code(board, whole):
    part = budget.footprint(board.folder, [entry.symbol for entry in ENTRIES if not entry.is_for_flight])
    assert [name for name in whole.functions if "flight" in name]
    assert not [name for name in part.functions if "flight" in name]
    assert part.code_bytes < whole.code_bytes - 22_000  # the flight computer's own code


def test_four_tracks_fit():
    assert 0 < max(budget.four_track_arenas()) <= budget.ARENA_BUDGET_BYTES


def test_a_learned_estimate_is_within_its_instructions(solve):
    solved = solve(bytes(load_model("geo-wdr")), Stage.LEARNED)
    instructions = solved.solves["instructions"][solved.solutions["stage"] == Stage.LEARNED]
    assert len(instructions) >= 48  # the others showed excess noise and went on to the fit, whose work is counted
    assert instructions.min() > 10_000  # the model alone has that many multiplications and additions
    assert instructions.max() <= budget.LEARNED_BUDGET_INSTRUCTIONS


@pytest.mark.parametrize(("scenario", "model"), [("leo", None), ("geo", "geo-wdr"), ("sky", "sky-wdr")])
def test_no_solve_passes_its_counted_work_by_more_than_a_cycle_has_to_spare(board, scenario, model):
    """Some of these arcs try orbits that take many steps to follow, and some have their noise whitened."""
    simulation = simulate(load_scenario(scenario), 200 if scenario == "sky" else 1000, seed=55)
    settings = matching_settings(simulation.scenario)
    solved = board.solve(simulation.arcs, bytes(load_model(model)) if model else b"", Stage.REFINED, settings)
    points = np.minimum(np.diff(simulation.arcs.bounds), settings.store_capacity)
    units = solved.solutions["iterations"] * (EVALUATION_UNITS + POINT_UNITS * points)
    uncounted = solved.solves["instructions"] - 1000 * (units + work.SOLVE_UNITS + work.SEARCH_UNITS)
    assert uncounted.max() <= budget.CYCLE_BUDGET_INSTRUCTIONS - 1000 * FlightConfig().work_per_cycle
