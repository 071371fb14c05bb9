"""Position error beside the floor, which is the exact posterior mean, on the same unseen one-observer arcs.

python -m tools.accuracy floor --arcs 2000                  # 20-60 s: each model's error over the floor's
python -m tools.accuracy plot docs/error-by-arc-length.png
"""

import argparse
import io
from pathlib import Path

import numpy as np

from ground import console
from ground.evaluation import exact_posterior
from ground.evaluation.scoring import solve_simulation
from ground.files import write_whole
from ground.parallel import Workers
from ground.simulation import Simulation, load_scenario, simulate
from onboard import Stage, load_model
from onboard.memory import Floats

FLOOR, ANCHOR, LEAST_SQUARES = "floor: exact posterior mean", "anchor", "least squares, no model"
UNSEEN_SEED = 271_828  # that no shipped model was trained or tuned on
PLOTTED_LENGTHS = 9

Errors = dict[str, Floats]


def position_errors_km(simulation: Simulation, models: list[str], workers: Workers) -> Errors:
    """At mid-arc, whatever the status. An arc with no answer has NaN."""
    with console.progress_bar() as progress:
        states = {FLOOR: exact_posterior(simulation, workers=workers, progress=progress).mean}
    states[ANCHOR] = solve_simulation(simulation, load_model(models[0]), Stage.ANCHOR)["state"]
    for name in models:
        for stage in (Stage.LEARNED, Stage.REFINED):
            states[f"{name}, {stage.name.lower()}"] = solve_simulation(simulation, load_model(name), stage)["state"]
    states[LEAST_SQUARES] = solve_simulation(simulation, None, Stage.REFINED)["state"]
    return {name: np.linalg.norm((each - simulation.state_middle)[:, :3], axis=1) for name, each in states.items()}


def median_and_rms(errors_km: Floats) -> Floats:
    return np.array([np.nanmedian(errors_km), np.sqrt(np.nanmean(errors_km**2))])


def print_errors(title: str, errors: Errors) -> None:
    rows = []
    for name, errors_km in errors.items():
        figures = median_and_rms(errors_km)
        ratios = figures / median_and_rms(errors[FLOOR])
        cells = *(f"{each:,.1f}" for each in figures), *(f"{each:.2f}" for each in ratios)
        rows.append([name, *cells, str(np.isnan(errors_km).sum())])
    console.print_table(title, ["", "median, km", "RMS, km", "median / floor", "RMS / floor", "no answer"], rows)


def plot(path: Path, title: str, by_length: dict[float, Errors]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    styles = {FLOOR: {"color": "0.75", "linewidth": 6}, LEAST_SQUARES: {"color": "black", "linestyle": "--"}}
    for name in (name for name in next(iter(by_length.values())) if not name.endswith("refined")):
        curves = np.transpose([median_and_rms(errors[name]) for errors in by_length.values()])
        for axes, curve in zip(panels, curves, strict=True):
            axes.loglog(list(by_length), curve, label=name, **styles.get(name, {"marker": "."}))
    for axes, statistic in zip(panels, ("median", "RMS"), strict=True):
        axes.set(title=statistic, xlabel="arc length, s")
        axes.set_xticks(list(by_length), [f"{length:g}" for length in by_length])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("position error at mid-arc, km")
    panels[0].legend(frameon=False)
    figure.suptitle(title)
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=110)
    write_whole(path, image.getvalue())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("job", choices=("floor", "plot"))
    parser.add_argument("image", nargs="?", type=Path, default=Path("docs/error-by-arc-length.png"))
    parser.add_argument("--scenario", default="geo")
    parser.add_argument("--models", nargs="+", default=["geo-wdr", "geo-gpr"])
    parser.add_argument("--duration", nargs=2, type=float, default=(20, 60), help="for the floor, in seconds")
    parser.add_argument("--arcs", type=int, default=500, help="at each length")
    parser.add_argument("--seed", type=int, default=UNSEEN_SEED)
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    scenario = load_scenario(options.scenario).narrowed(observer_count=(1, 1))

    def measure(low_s: float, high_s: float) -> Errors:
        simulation = simulate(scenario, options.arcs, options.seed, duration_s=(low_s, high_s))
        errors = position_errors_km(simulation, options.models, Workers(options.cores))
        print_errors(f"{scenario.name}, one observer, {low_s:g}-{high_s:g} s, {options.arcs:,} arcs", errors)
        return errors

    if options.job == "floor":
        measure(*options.duration)
        return
    frame_s = scenario.arcs.cadence_s.low
    lengths_s = frame_s * np.round(np.geomspace(*scenario.arcs.duration_s, PLOTTED_LENGTHS) / frame_s)
    title = f"{scenario.name}, one observer, {options.arcs:,} unseen arcs at each length"
    plot(options.image, title, {length_s: measure(length_s, length_s) for length_s in lengths_s})


if __name__ == "__main__":
    main()
