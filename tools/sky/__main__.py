"""Measures the sky models on passes of real objects that they were not trained on.

python -m tools.sky EARLIER.tle LATER.tle --magnitudes FILE [--page docs/sky-models.md] [--part NAME]
"""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ground.frames import Site
from ground.simulation import Regime, Scenario, Simulation, load_scenario, regime, simulate
from ground.simulation.scenario import Satellite
from ground.training import train
from ground.training.sky import split_by_launch
from onboard import Model, Stage, load_model
from tools.markdown import figure, publish, table
from tools.sky.measuring import Scores, against_sampling

_AT_A_TIME = 2500
_SEED = 1200
_REGIMES = [kind.name.lower() for kind in Regime]


def batches(scenarios: Sequence[Scenario], count: int) -> Iterator[Simulation]:
    """As many passes from each scenario."""
    each = count // len(scenarios)
    for scenario in scenarios:
        for start in range(0, each, _AT_A_TIME):
            yield simulate(scenario, min(_AT_A_TIME, each - start), _SEED + start)


def row(name: str, scores: Scores) -> list[str]:
    cells = [name]
    for part in map(scores.within, Regime):
        covered = f", {part.coverage():.1%}" if part.ok.sum() >= 30 else ""
        cells.append(f"{figure(np.median(part.error_km))}, {part.ok.mean():.1%}{covered}" if len(part.ok) >= 30 else "")
    return [*cells, f"{scores.wrong.sum():,} of {len(scores.ok):,}"]


def parts(held_out: Sequence[Scenario], count: int) -> str:
    wdr, gpr = load_model("sky-wdr"), load_model("sky-gpr")
    ways = {
        "physics alone": (None, Stage.REFINED),
        "`leo-wdr`": (load_model("leo-wdr"), Stage.REFINED),
        "`geo-wdr`": (load_model("geo-wdr"), Stage.REFINED),
        "with the population": (wdr, Stage.ANCHOR),
        "`sky-wdr`": (wdr, Stage.REFINED),
        "`sky-gpr`": (gpr, Stage.REFINED),
    }
    found = [[Scores.of(passes, *way) for way in ways.values()] for passes in batches(held_out, count)]
    scores = [Scores.joined(list(column)) for column in zip(*found, strict=True)]
    counts = ["passes", *(f"{np.sum(scores[0].regimes == kind):,}" for kind in Regime), ""]
    return table(["", *_REGIMES, "wrong yet `ok`"], [counts, *map(row, ways, scores)])


def sampled(held_out: Sequence[Scenario], count: int) -> str:
    passes, rows = simulate(held_out[0], 20 * count, _SEED), []
    for kind in Regime:
        chosen = np.flatnonzero(regime(passes.state_middle) == kind)[:count]
        found = {
            name: np.median(values)
            for name, values in against_sampling(passes.select(chosen), load_model("sky-wdr")).items()
        }
        errors = (figure(found[name]) for name in ("estimate_km", "mean_km", "median_km", "effective_draws"))
        rows.append([kind.name.lower(), str(len(chosen)), *errors])
    return table(["", "passes", "`sky-wdr`", "posterior mean", "posterior median", "effective draws"], rows)


def elsewhere(whole: Sequence[Scenario], held_out: Sequence[Scenario], count: int) -> str:
    def hosted(observer: Satellite | Site, boresight: tuple[float, ...], field_deg: float = 18.0) -> list[Scenario]:
        assert held_out[0].passes is not None
        rules = replace(held_out[0].passes, away_from_sun=False, random_node_and_phase=isinstance(observer, Satellite))
        sensor = replace(held_out[0].sensor, boresight=boresight, field_of_view_deg=field_deg)
        return [replace(held_out[0].narrowed((3, 240)), observers=(observer,), sensor=sensor, passes=rules)]

    model = load_model("sky-wdr")
    cases: dict[str, tuple[Sequence[Scenario], Model, int]] = {
        "trained on the earlier catalogue alone, on the later": (
            whole[1:],
            train(whole[0], arcs=4000).model,
            4 * count,
        ),
        "the generated `sky`": ([load_scenario("sky")], model, 2 * count),
        "limiting magnitude 7": ([each.with_limiting_magnitude(7) for each in held_out], model, count),
        "passes cut at 60 s": ([each.narrowed((3, 60)) for each in held_out], model, count),
        "a host at 800 km and 20°, looking ahead": (hosted(Satellite((7178, 0, 20, 0, 0, 0)), (0, 1, 0)), model, count),
        "a site at 30° north, looking up": (hosted(Site(30, 0), (1, 0, -0.5), 30), model, count),
        "a geostationary host, looking ahead": (
            hosted(Satellite((42_164, 0, 0, 0, 0, 0)), (-0.3, 1, 0), 40),
            model,
            count // 2,
        ),
    }
    rows = [
        row(name, Scores.joined([Scores.of(passes, used) for passes in batches(scenarios, total)]))
        for name, (scenarios, used, total) in cases.items()
    ]
    return table(["", *_REGIMES, "wrong yet `ok`"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("catalogues", nargs=2, metavar="FILE")
    parser.add_argument("--magnitudes", metavar="FILE")
    parser.add_argument("--part", choices=("parts", "sampled", "elsewhere"))
    parser.add_argument("--passes", type=int, default=20_000, help="for the first table; the others take fewer")
    parser.add_argument("--page", type=Path, help="a Markdown file whose marked tables are replaced")
    options = parser.parse_args()
    whole = [load_scenario("sky", catalogue=file, magnitudes=options.magnitudes) for file in options.catalogues]
    held_out = [split_by_launch(scenario)[1] for scenario in whole]
    tables = {
        "parts": lambda: parts(held_out, options.passes),
        "sampled": lambda: sampled(held_out, options.passes // 100),
        "elsewhere": lambda: elsewhere(whole, held_out, options.passes // 8),
    }
    for name, measure in tables.items():
        if options.part in (None, name):
            publish(name, measure(), options.page)


if __name__ == "__main__":
    main()
