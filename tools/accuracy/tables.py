"""The tables of docs/accuracy.md."""

from itertools import pairwise

from ground.evaluation import Score
from ground.parallel import Workers
from ground.simulation import Scenario
from onboard import Stage
from tools.accuracy.measuring import (
    Trial,
    estimators,
    scenario_of,
    with_arma_noise,
    with_outliers,
)
from tools.markdown import figure, table

MODELS = {"geo": ("geo-wdr", "geo-gpr"), "gnss": ("gnss-wdr",), "leo": ("leo-wdr",)}
SHORT_S = {"geo": (20, 60), "gnss": (20, 60), "leo": (10, 30)}
LONG_S = {"geo": (600, 1080), "gnss": (600, 900), "leo": (120, 180)}
GEO_MARKS_S = (20, 40, 60, 120, 240, 420, 600, 1080)
SEVERAL = (2, 5)
TRUST_HEADINGS = ("`ok`", "of those, in the 95% region", "of those, wrong")


def short_arcs(arcs: int, workers: Workers) -> str:
    rows = []
    for name, (low_s, high_s) in SHORT_S.items():
        trial = Trial(scenario_of(name, (low_s, high_s)), arcs)
        floor_km = trial.floor_km(workers)
        rows.append([f"`{name}`, {low_s}–{high_s} s", "the floor", *map(figure, floor_km), *[""] * 5])
        for estimator in estimators(*MODELS[name]):
            errors_km = trial.median_and_rms_km(estimator)
            ratios = (f"{ratio:.2f}" for ratio in errors_km / floor_km)
            rows.append(["", str(estimator), *map(figure, errors_km), *ratios, *_trust(trial.score(estimator))])
    headings = "median, km", "RMS, km", "median / floor", "RMS / floor"
    return table((f"{arcs:,} arcs of", "estimator", *headings, *TRUST_HEADINGS), rows)


def long_arcs(arcs: int) -> str:
    scenarios = {"`geo`, 10–18 min, 2–5 observers": scenario_of("geo", LONG_S["geo"], SEVERAL)}
    for name, (low_s, high_s) in LONG_S.items():
        scenarios[f"`{name}`, {low_s // 60}–{high_s // 60} min, one observer"] = scenario_of(name, (low_s, high_s))
    return _against_the_bound(scenarios, arcs)


def real_errors(arcs: int) -> str:
    scenarios = {
        f"{noise}, {observers}": change(scenario_of("geo", LONG_S["geo"], count))
        for noise, change in (("outliers", with_outliers), ("ARMA noise", with_arma_noise))
        for observers, count in (("one observer", (1, 1)), ("2–5 observers", SEVERAL))
    }
    return _against_the_bound(scenarios, arcs)


def _against_the_bound(scenarios: dict[str, Scenario], arcs: int) -> str:
    rows = []
    for label, scenario in scenarios.items():
        trial = Trial(scenario, arcs)
        scores = [trial.score(estimator) for estimator in estimators(*MODELS[scenario.name])]
        rows.append([label, "the bound", figure(scores[0].bound_rms_km), *[""] * 5])
        for score in scores:
            ratios = (f"{ratio.value:,.2f}" for ratio in (score.error_over_bound, score.ok_error_over_bound))
            rows.append(["", score.geometry, figure(score.rms_km), *ratios, *_trust(score)])
    headings = "RMS, km", "error / bound", "of the `ok` alone"
    return table((f"{arcs:,} arcs of", "estimator", *headings, *TRUST_HEADINGS), rows)


def coverage(arcs: int) -> str:
    columns = [each for each in estimators(*MODELS["geo"]) if each.stage != Stage.ANCHOR]
    rows = []
    for observers, count in (("one", (1, 1)), ("2–5", SEVERAL)):
        for low_s, high_s in pairwise(GEO_MARKS_S):
            scores = map(Trial(scenario_of("geo", (low_s, high_s), count), arcs).score, columns)
            rows.append([observers, f"{low_s}–{high_s:,}", *("{1} of {0}".format(*_trust(score)) for score in scores)])
    return table(("observers", f"{arcs:,} arcs of, s", *map(str, columns)), rows)


def _trust(score: Score) -> tuple[str, str, str]:
    covered = f"{score.coverage.value:.1%}" if score.ok.value else "–"
    return f"{score.ok.value:.1%}", covered, str(score.wrong_solutions)
