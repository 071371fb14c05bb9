"""Times shortarc and its peers on the same arcs in one run, and prints accuracy beside time, as Markdown.

python -m tools.benchmarks                                # speed, then assembly; wants an idle machine
python -m tools.benchmarks speed --page docs/benchmarks.md    # and put the tables into the manual
python -m tools.benchmarks training                       # only when named, because it is slow
python -m tools.benchmarks simulator --catalogue FILE     # only when named; the catalogue is optional
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from ground import console
from ground.simulation import load_scenario, simulate
from tools.benchmarks import assembly, command_line, orbits, orekit_peer, simulator, steps, training
from tools.benchmarks.gpr import time_gpr
from tools.benchmarks.orbits import LEARNED, NO_MODEL, OREKIT, REFINED, SCIPY, Result
from tools.benchmarks.peer_input import peer_arcs
from tools.markdown import figure, publish, table

SEED = 314_159  # that no shipped model was trained or tuned on
LONG, SEVERAL, SHORT = "10–18 min, one observer", "10–18 min, 2–5 observers", "20–60 s, one observer"
SHAPES = {LONG: ((600, 1080), (1, 1)), SEVERAL: ((600, 1080), (2, 5)), SHORT: ((20, 60), (1, 1))}
BATCH_ARCS = 2000


@dataclass(frozen=True)
class Goal:
    """A ratio ("×") that must be at least `limit`, or a time that must be under it."""

    work: str
    measured: float
    limit: float
    unit: str = "×"

    def row(self) -> list[str]:
        if self.unit == "×":
            met, cells = self.measured >= self.limit, (f"{figure(self.measured)}×", f"at least {self.limit:,g}×")
        else:
            met = self.measured < self.limit
            cells = f"{figure(self.measured)} {self.unit}", f"under {self.limit:g} {self.unit}"
        return [self.work, *cells, "yes" if met else "**no**"]


def speed(arcs: int, page: Path | None) -> None:
    orekit_peer.check_installed()
    geo = load_scenario("geo")
    simulations = {name: simulate(geo.narrowed(*shape), arcs, SEED) for name, shape in SHAPES.items()}
    console.note("Warming up Orekit ...")
    orekit_peer.warm_up(peer_arcs(simulations[LONG]))
    console.note("Timing whole arcs ...")
    results = {name: orbits.compare(simulation) for name, simulation in simulations.items()}
    publish("peers", _peers_table(results, arcs), page)

    console.note("Timing the rest ...")
    long_s = {name: result.seconds_an_arc for name, result in results[LONG].items()}
    gpr, solve = time_gpr(), command_line.time_solve(geo.narrowed(*SHAPES[LONG]), SEED)
    query = f"GPR mean and covariance, {gpr.points} points, {figure(1e6 * gpr.shortarc_s)} µs"
    added = f"`solve`, CSV to JSON, {figure(1e3 * solve.added_track_s)} ms an added track"
    batch = simulate(geo.narrowed(*SHAPES[LONG]), BATCH_ARCS, SEED)
    goals = [
        Goal("long arc, refined with `geo-wdr`, against Orekit", long_s[OREKIT] / long_s[REFINED], 200),
        Goal("long arc, refined with no model, against Orekit", long_s[OREKIT] / long_s[NO_MODEL], 200),
        Goal("long arc, learned, against Orekit", long_s[OREKIT] / long_s[LEARNED], 1000),
        Goal("long arc, refined with `geo-wdr`, against SciPy", long_s[SCIPY] / long_s[REFINED], 100),
        Goal("long arc, refined with no model, against SciPy", long_s[SCIPY] / long_s[NO_MODEL], 100),
        Goal(f"{query}, against onnxruntime", gpr.onnxruntime_s / gpr.shortarc_s, 4),
        Goal(f"{query}, against scikit-learn", gpr.scikit_learn_s / gpr.shortarc_s, 25),
        Goal(f"{added}, against SciPy's fit alone", long_s[SCIPY] / solve.added_track_s, 10),
        Goal(f"{BATCH_ARCS:,} long arcs on two cores, against one", orbits.two_core_gain(batch), 1.8),
        Goal(f"`solve` on {command_line.FEW_TRACKS} tracks, from start to exit", solve.small_file_s, 2, "s"),
        Goal("one push, long arcs", 1e9 * steps.push_seconds(simulations[LONG], "geo-wdr"), 100, "ns"),
        *(
            Goal(f"one learned estimate, {name}", 1e6 * steps.estimate_seconds(simulations[name], "geo-wdr"), 5, "µs")
            for name in (SHORT, LONG)
        ),
    ]
    publish("goals", table(("work", "measured", "goal", "met"), (goal.row() for goal in goals)), page)


def _peers_table(results: dict[str, dict[str, Result]], arcs: int) -> str:
    rows = [
        [
            "" if index else shape,
            name,
            figure(1e6 * result.seconds_an_arc),
            figure(result.median_km),
            f"{result.error_over_bound:.2f}",
            f"{result.failed_share:.0%}",
        ]
        for shape, by_name in results.items()
        for index, (name, result) in enumerate(by_name.items())
    ]
    failed = f"no answer, or over {orbits.FAILURE_KM:,g} km"
    return table((f"{arcs} arcs of", "estimator", "µs an arc", "median error, km", "error / bound", failed), rows)


def vector_instructions(page: Path | None) -> None:
    console.note("Compiling afresh, to read the assembly ...")
    if not (loops := assembly.hot_loops()):
        console.note("The assembly is read on x86-64 only.")
        return
    rows = [[name, str(n.vector), str(n.scalar), str(n.widest_bits or "")] for name, n in loops.items()]
    publish("assembly", table(("function", "vector instructions", "scalar", "widest, bits"), rows), page)


def training_growth(page: Path | None) -> None:
    console.note("Training twice ...")
    geo = load_scenario("geo")
    training.training_seconds(geo, 1000)  # loads the compiled code
    seconds = {arcs: training.training_seconds(geo, arcs) for arcs in (training.FEWER_ARCS, training.MORE_ARCS)}
    rows = [
        [f"{arcs:,}", figure(spent), f"{spent / seconds[training.FEWER_ARCS]:.1f}"] for arcs, spent in seconds.items()
    ]
    publish("training", table(("arcs", "CPU time, s", "ratio"), rows), page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=("speed", "assembly", "training", "simulator"))
    parser.add_argument("--arcs", type=int, default=100, help="of each kind, for the peers")
    parser.add_argument("--page", type=Path, help="a Markdown file whose marked tables are replaced")
    parser.add_argument("--catalogue", type=Path, help="of real objects, for the simulator")
    parser.add_argument("--magnitudes", type=Path, help="of that catalogue's objects")
    options = parser.parse_args()
    if options.part in (None, "speed"):
        speed(options.arcs, options.page)
    if options.part in (None, "assembly"):
        vector_instructions(options.page)
    if options.part == "training":
        training_growth(options.page)
    if options.part == "simulator":
        console.note("Simulating ...")
        publish("simulator", simulator.speed_table(options.catalogue, options.magnitudes), options.page)


if __name__ == "__main__":
    main()
