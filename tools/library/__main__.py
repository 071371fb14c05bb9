"""Measures the exported library. It exits with 1 if a figure misses its bound.

python -m tools.library agreement --arcs 1000    # every target against the host
python -m tools.library budgets --arcs 1000      # Cortex-M7: code, stack, arena, and the estimator's instructions
python -m tools.library flight --minutes 30      # Cortex-M7: a fault run's cycles; every target's packets
"""

import argparse
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from firmware_sim.board import Board
from firmware_sim.config import FlightConfig
from ground.evaluation.scoring import matching_settings, solve_simulation
from ground.export.library import TARGETS
from ground.export.library.entries import ENTRIES
from ground.flight import FlyOptions, fly
from ground.simulation import load_scenario, simulate
from onboard import Stage, load_model
from tools.library import footprint as budget
from tools.library.agreement import compare_flight, compare_solutions, recorded_config
from tools.library.platforms import BOARD, Platform, missing_packages
from tools.markdown import publish, table

UNSEEN_SEED = 271_828  # that no shipped model was trained or tuned on
SCENARIOS = ("geo", "gnss", "leo", "sky")
ESTIMATORS = [
    *((name, stage) for name in ("geo-wdr", "geo-gpr") for stage in (Stage.LEARNED, Stage.REFINED)),
    (None, Stage.REFINED),
]
_KEY = bytes(range(32))  # so that the cost of checking signatures counts


def agreement(platforms: list[Platform], options: argparse.Namespace) -> bool:
    simulation, rows, holds = simulate(load_scenario("geo"), options.arcs, UNSEEN_SEED), [], True
    settings = matching_settings(simulation.scenario)
    for name, stage in ESTIMATORS:
        model = load_model(name) if name else None
        host = solve_simulation(simulation, model, stage)
        solved = (platform.solve(simulation.arcs, bytes(model or b""), stage, settings) for platform in platforms)
        results = [compare_solutions(host, each.solutions) for each in solved]
        rows.append([_label(name, stage), *(f"{each.worst_sigmas:.0e}; {each.unlike}" for each in results)])
        holds &= all(each.holds for each in results)
    headings = [f"{options.arcs:,} arcs", *(platform.target for platform in platforms)]
    publish("agreement", table(headings, rows), options.page)
    return holds


def budgets(platforms: list[Platform], options: argparse.Namespace) -> bool:
    (board,) = platforms
    plain, symbols = Platform(BOARD, board.folder / "no-sky", sky=False), [entry.symbol for entry in ENTRIES]
    symbols.remove("shortarc_modes")
    whole = budget.footprint(plain.folder, symbols)
    estimator = budget.footprint(plain.folder, [symbol for symbol in symbols if "flight" not in symbol])
    full = budget.footprint(board.folder, [entry.symbol for entry in ENTRIES])
    arenas = budget.four_track_arenas()
    sizes = [
        ("code", estimator.code_bytes, whole.code_bytes, budget.CODE_BUDGET_BYTES),
        ("stack, deepest chain of calls", estimator.stack_bytes, whole.stack_bytes, budget.STACK_BUDGET_BYTES),
        ("arena for four tracks", *arenas, budget.ARENA_BUDGET_BYTES),
    ]
    sizes += [
        ("code with sky models", 0, full.code_bytes, budget.FULL_CODE_BUDGET_BYTES),
        ("stack with sky models", 0, full.stack_bytes, budget.STACK_BUDGET_BYTES),
        ("RAM with everything on", 0, budget.full_ram_bytes() + full.stack_bytes, budget.FULL_RAM_BUDGET_BYTES),
    ]
    rows = [[name, *(f"{size:,}" if size else "" for size in row)] for name, *row in sizes]
    publish("sizes", table(["bytes", "estimator alone", "with the flight computer", "budget"], rows), options.page)
    holds = all(max(alone, flying) <= limit for _, alone, flying, limit in sizes)

    cases = [("geo", *estimator) for estimator in ESTIMATORS]
    cases += [(scenario, f"{scenario}-wdr", Stage.LEARNED) for scenario in SCENARIOS[1:]]
    simulations = {each: simulate(load_scenario(each), options.arcs, UNSEEN_SEED) for each in SCENARIOS}
    rows = []
    for scenario, name, stage in cases:
        simulation = simulations[scenario]
        settings = replace(matching_settings(simulation.scenario), store_capacity=budget.TRACK_POINTS)
        solved = board.solve(simulation.arcs, bytes(load_model(name)) if name else b"", stage, settings)
        assert solved.solves is not None and solved.pushes is not None
        instructions, each_push = solved.solves["instructions"], solved.pushes["instructions"].sum()
        rows.append([_label(name, stage), *_spread(instructions), f"{each_push / len(simulation.arcs.samples):,.0f}"])
        if (name, stage) == ESTIMATORS[0]:
            holds &= instructions.max() <= budget.LEARNED_BUDGET_INSTRUCTIONS
    headings = [f"instructions, {options.arcs:,} arcs", "solve: median", "99%", "most", "push: mean"]
    publish("instructions", table(headings, rows), options.page)
    return holds


def flight(platforms: list[Platform], options: argparse.Namespace) -> bool:
    recording, rows, holds = platforms[0].folder / "recording", [], True
    model = None if options.no_model else load_model(f"{options.scenario}-wdr")
    flying = FlyOptions(config=FlightConfig(key=_KEY), faults="all", record=recording)
    sky = {"minutes": options.minutes, "objects": options.objects, "crosslink": options.scenario == "geo"}
    summary = fly(options.scenario, model, flying, **sky).summary()
    run = "{faults_injected:,} faults, {solutions:,} orbits, up to {most_tracks} tracks".format(**summary)
    for platform in platforms:
        with closing(platform.computer(recorded_config(recording, _KEY))) as computer:
            result = compare_flight(recording, computer)
        rows.append([platform.target, f"{result.count:,}", f"{result.unlike:,}", f"{result.worst_sigmas:.0e}"])
        holds &= result.holds
        if isinstance(computer, Board):
            cycles = [f"{options.minutes:g} min, {run}", *_spread(computer.instructions), f"{computer.stack_bytes:,}"]
            headings = ["instructions in a cycle", "median", "99%", "most", "stack used, bytes"]
            publish("cycles", table(headings, [cycles]), options.page)
            holds &= computer.instructions.max() <= budget.CYCLE_BUDGET_INSTRUCTIONS
    publish("packets", table(["target", "packets", "unlike the host's", "worst gap, σ"], rows), options.page)
    return holds


def _label(model: str | None, stage: Stage) -> str:
    return f"{model or 'no model'}, {stage.name.lower()}"


def _spread(instructions: NDArray[np.int64]) -> list[str]:
    return [f"{count:,.0f}" for count in np.percentile(instructions, [50, 99, 100])]


def main() -> None:
    measures = {measure.__name__: measure for measure in (agreement, budgets, flight)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--targets", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--arcs", type=int, default=1000)
    parser.add_argument("--scenario", choices=SCENARIOS, default="geo", help="to fly")
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--objects", type=int, default=1000)
    parser.add_argument("--no-model", action="store_true", help="fly without the scenario's model")
    parser.add_argument("--page", type=Path, help="also rewrite the tables of this page: docs/library.md")
    options = parser.parse_args()
    targets = [BOARD] if options.measure == "budgets" else options.targets
    if packages := sorted({package for target in targets for package in missing_packages(target)}):
        parser.error(f"tools are missing. On Debian: apt-get install {' '.join(packages)}")
    with tempfile.TemporaryDirectory() as folder:
        platforms = [Platform(target, Path(folder) / target) for target in targets]
        sys.exit(0 if measures[options.measure](platforms, options) else 1)


if __name__ == "__main__":
    main()
