"""Principe, Armellin and Lewis (2016): least squares in differential algebra, and regions beyond second order."""

from collections.abc import Iterator

import numpy as np

from ground.console import Progress
from ground.papers import Figure
from ground.papers.principe.cases import CASES
from ground.papers.principe.trials import LEVEL, REGIONS, Trials, run_trials

_COUNTS = 8, 15
_PAPER_RUNS = 100

# Position in km and velocity in km/s of the initial orbit, then of DALS.
_TABLE_3 = {
    ("LEO", 8): ((58.32, 0.2569), (44.49, 0.1861)),
    ("LEO", 15): ((15.40, 0.07414), (6.050, 0.03035)),
    ("GEO", 8): ((575.6, 0.04443), (445.4, 0.03262)),
    ("GEO", 15): ((111.5, 0.008358), (68.56, 0.005407)),
    ("GTO", 8): ((475.8, 0.02680), (322.7, 0.01884)),
    ("GTO", 15): ((97.18, 0.005893), (65.76, 0.003393)),
    ("Molniya", 8): ((409.3, 0.02235), (256.4, 0.01442)),
    ("Molniya", 15): ((102.5, 0.005628), (58.26, 0.003043)),
}
_TABLE_4 = {
    ("LEO", 8): (0.6661, 0.6980),
    ("LEO", 15): (0.8085, 0.6922),
    ("GEO", 8): (0.6853, 0.7117),
    ("GEO", 15): (0.7066, 0.7402),
    ("GTO", 8): (0.6955, 0.6790),
    ("GTO", 15): (0.7250, 0.7762),
    ("Molniya", 8): (0.6255, 0.6615),
    ("Molniya", 15): (0.7177, 0.7423),
}
_AXIS_RATIOS = {"LEO": 0.1849, "GEO": 0.1914, "GTO": 0.2112, "Molniya": 0.1824}
_TABLE_4_TOLERANCE = 0.2  # about three sigma of the gap between two such maxima

Results = dict[tuple[str, int], Trials]


def figures(quick: bool, seed: int, progress: Progress) -> Iterator[Figure]:
    rng = np.random.default_rng(seed)
    results: Results = {}
    runs, expanded_runs = (_PAPER_RUNS, 25) if quick else (4 * _PAPER_RUNS, 4 * _PAPER_RUNS)
    for case in CASES:
        for count in _COUNTS:
            progress(f"{case.name}, {count} observations", len(results) / len(_TABLE_3))
            results[case.name, count] = run_trials(case, count, runs, expanded_runs, rng)
    for part in (_table_3, _table_4, _convergence, _axis_ratios, _boundaries, _coverage):
        yield from part(results)


def _table_3(results: Results) -> Iterator[Figure]:
    """Our orbits are not the paper's, so only comparisons that do not depend on the orbit get a verdict."""
    ratios, improved = [], 0
    for (name, count), trials in results.items():
        initial, fitted = np.median(trials.initial_errors, axis=0), np.median(trials.errors, axis=0)
        for part, quantity in enumerate(("position, km", "velocity, km/s")):
            label, paper = f"Table 3, {name}, {count}, {quantity}", _TABLE_3[name, count]
            yield Figure(f"{label}: IOD", paper[0][part], initial[part], None)
            yield Figure(f"{label}: DALS", paper[1][part], fitted[part], None)
            yield Figure(f"{label}: Cramér–Rao", None, trials.bound_errors[part], None)
        ratios += [error[0] / trials.bound_errors[0] for error in trials.errors]
        improved += int(fitted[0] < initial[0])
    ratio = float(np.median(ratios))
    yield Figure("DALS position error over Cramér–Rao, median", None, ratio, ratio < 1.1, "goal 1.1")
    yield Figure("cases in which DALS beats IOD", len(results), improved, improved == len(results))


def _table_4(results: Results) -> Iterator[Figure]:
    for (name, count), trials in results.items():
        # The greatest of several medians falls as the runs grow, so take the paper's number at a time.
        batches = np.array_split(np.abs(trials.residuals), trials.runs // _PAPER_RUNS)
        ours = np.mean([np.median(batch, axis=0).max(axis=0) for batch in batches], axis=0)
        for angle, paper, value in zip(("RA", "Dec"), _TABLE_4[name, count], ours, strict=True):
            met = abs(value - paper) < _TABLE_4_TOLERANCE
            yield Figure(f"Table 4, {name}, {count}, {angle} residual, sigma", paper, value, met, "goal: within 0.2")


def _convergence(results: Results) -> Iterator[Figure]:
    iterations = np.concatenate([trials.iterations for trials in results.values()])
    runs = sum(trials.runs for trials in results.values())
    percent = 100.0 * len(iterations) / runs
    yield Figure("converged to a minimum, %", 99.72, percent, percent >= 99.72, f"of {runs:,} runs")
    yield Figure("iterations, mean", 2, iterations.mean(), None, "ours counts the last, which only confirms")


def _axis_ratios(results: Results) -> Iterator[Figure]:
    for name, paper in _AXIS_RATIOS.items():
        ratio = results[name, 15].longest_axis / results[name, 8].longest_axis
        yield Figure(f"longest axis, 15 observations over 8, {name}", paper, ratio, None)


def _boundaries(results: Results) -> Iterator[Figure]:
    of_cost, of_residuals = np.max([miss for trials in results.values() for miss in trials.boundary_misses], axis=0)
    apart = np.max([of_cost[0], of_residuals[0]])
    yield Figure("SDQA-FIXED against AO-FIXED, worst relative gap", 0, apart, apart < 1e-6, "goal 1e-6")
    for region, miss in zip(REGIONS[1:3], (of_cost[1], of_residuals[1]), strict=True):
        yield Figure(f"exact cost on the boundary, worst % from K²: {region}", None, 100 * miss, miss < 0.05, "goal 5")


def _coverage(results: Results) -> Iterator[Figure]:
    for count in _COUNTS:
        covered = np.array([run for case in CASES for run in results[case.name, count].covered])
        margin = 3.0 * np.sqrt(LEVEL * (1.0 - LEVEL) / len(covered))
        for index, region in enumerate(REGIONS):
            share = covered[:, index].mean()
            each = (f"{c.name} {100 * np.mean(results[c.name, count].covered, axis=0)[index]:.0f}" for c in CASES)
            met = abs(share - LEVEL) < margin if index >= 2 else None  # the first two are there to be compared
            yield Figure(f"truth in the 95% region, %, {count}: {region}", None, 100 * share, met, ", ".join(each))
