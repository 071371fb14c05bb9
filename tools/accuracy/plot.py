"""Error against arc length, for one observer of `geo`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ground.files import write_whole
from ground.parallel import Workers
from onboard import Stage
from tools.accuracy.measuring import LEAST_SQUARES, Estimator, Trial, scenario_of

LENGTHS_S = (20, 35, 60, 100, 160, 250, 400, 650, 1080)
FLOOR_STYLE: dict[str, Any] = {"label": "floor: exact posterior mean", "color": "0.78", "linewidth": 7}
STYLES: dict[Estimator, dict[str, Any]] = {
    LEAST_SQUARES: {"label": "least squares, no model", "color": "black", "linestyle": "--"},
    Estimator("geo-wdr", Stage.ANCHOR): {"label": "anchor", "color": "#009e73", "marker": "s", "markersize": 4},
    Estimator("geo-wdr", Stage.LEARNED): {"label": "WDR", "color": "#0072b2", "marker": "o", "markersize": 5},
    Estimator("geo-gpr", Stage.LEARNED): {"label": "GPR", "color": "#d55e00", "marker": "x", "linestyle": ":"},
}


def draw(path: Path, arcs: int, workers: Workers) -> None:
    trials = [Trial(scenario_of("geo", (length_s, length_s)), arcs) for length_s in LENGTHS_S]
    lines = [([trial.floor_km(workers) for trial in trials], FLOOR_STYLE)]
    lines += [([trial.median_and_rms_km(estimator) for trial in trials], style) for estimator, style in STYLES.items()]

    figure = Figure(figsize=(9, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for column, (axes, statistic) in enumerate(zip(panels, ("median", "RMS"), strict=True)):
        for errors_km, style in lines:
            axes.loglog(LENGTHS_S, np.array(errors_km)[:, column], **style)
        axes.set(title=statistic, xlabel="arc length, s")
        axes.set_xticks(LENGTHS_S, map(str, LENGTHS_S))
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("position error at mid-arc, km")
    figure.legend(*panels[0].get_legend_handles_labels(), frameon=False, loc="outside lower center", ncols=len(lines))
    figure.suptitle(f"GEO objects from one low satellite, {arcs:,} unseen arcs at each length")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=100, metadata={"Software": None})
    write_whole(path, image.getvalue())
