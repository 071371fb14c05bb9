"""A model's accuracy on arcs that it was not trained on."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.stats import chi2

from firmware_sim.scoring import WRONG_CHI_SQUARE, chi_square
from ground.simulation import Regime, regime
from ground.training.examples import Examples
from onboard import Model, Stage, Status, solve_arcs

_BANDS = 3

HEADINGS = (
    "arcs",
    "count",
    "anchor's median, km",
    "median, km",
    "RMS, km",
    "ok",
    "of those, in the 95% region",
    "wrong yet ok",
)


@dataclass(frozen=True)
class Accuracy:
    """Position error at mid-arc, at the learned stage, for one group of arcs."""

    arcs: str
    count: int
    anchor_median_km: float
    median_km: float
    rms_km: float
    ok_share: float
    coverage: float  # the share of `ok` answers whose 95% region holds the truth
    wrong: int = 0  # `ok` answers with the truth beyond a chi-square of 60

    def cells(self) -> list[str]:
        """A row under `HEADINGS`."""
        errors = (f"{km:,g}" for km in (self.anchor_median_km, self.median_km, self.rms_km))
        return [
            self.arcs,
            f"{self.count:,}",
            *errors,
            f"{self.ok_share:.1%}",
            f"{self.coverage:.1%}",
            f"{self.wrong:,}",
        ]


def held_out_accuracy(model: Model, examples: Examples) -> list[Accuracy]:
    """For one observer, in bands of arc length; then for several observers. A sky model's is by regime."""
    arcs = examples.arcs
    anchor, learned = (
        solve_arcs(arcs.samples, arcs.bounds, model, stage, examples.settings)
        for stage in (Stage.ANCHOR, Stage.LEARNED)
    )
    anchor_km = np.linalg.norm((anchor["state"] - examples.states)[:, :3], axis=1)
    errors, ok = learned["state"] - examples.states, learned["status"] == Status.OK
    error_km = np.linalg.norm(errors[:, :3], axis=1)
    distance = chi_square(errors, learned["covariance"])
    covered, wrong = ok & (distance < chi2.ppf(0.95, 6)), ok & (distance > WRONG_CHI_SQUARE)

    duration_s, alone = arcs.last_time_s - arcs.first_time_s, learned["observers"] == 1
    solved = np.isfinite(error_km) & np.isfinite(anchor_km)
    edges = np.geomspace(max(duration_s.min(), 1e-3), duration_s.max() + 1e-3, _BANDS + 1)
    groups = {
        f"{low:.0f}-{high:.0f} s, one observer": alone & (low <= duration_s) & (duration_s < high)
        for low, high in pairwise(edges)
    } | {"several observers": ~alone}
    if len(model.kernels):
        groups = {each.name.lower(): regime(examples.states) == each for each in Regime}
    return [
        Accuracy(
            name,
            int(group.sum()),
            _rounded(np.median(anchor_km[group & solved])),
            _rounded(np.median(error_km[group & solved])),
            _rounded(np.sqrt(np.mean(error_km[group & solved] ** 2))),
            _rounded(ok[group].mean()),
            _rounded(covered[group].sum() / max(ok[group].sum(), 1)),
            int(wrong[group].sum()),
        )
        for name, group in groups.items()
        if np.any(group & solved)
    ]


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
