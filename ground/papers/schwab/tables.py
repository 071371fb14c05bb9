"""Tables 3 to 6. Every process is packed as an artifact and evaluated by `onboard`."""

from collections.abc import Iterator

import numpy as np

from ground.baselines import Method, candidate_states
from ground.console import Progress
from ground.export.gaussian_process import pack_gaussian_process
from ground.papers import Figure
from ground.papers.schwab import published
from ground.papers.schwab.cases import CASES, INPUT_SIGMAS, Sightings, draw
from ground.papers.schwab.path_features import path_features
from ground.training.gaussian_process import fit_gaussian_process
from onboard.compiler.memory import Floats
from onboard.regressor import Regressor

TRAINING_POINTS = 1500
COVERAGE_CASE = "G"
COVERAGE_POINTS = (200, 1000)
OVERCAUTIOUS_ROW = (1000, "noise-aware", 1)  # the paper has 92 to 99 percent
HONEST_1_SIGMA_PERCENT = (60.0, 80.0)
REPRODUCED_WITHIN = 1.25  # times the paper's error
COVERAGE_WITHIN = 10.0  # percentage points of the paper's
INPUT_COVARIANCE = np.diag(INPUT_SIGMAS**2)


def figures(quick: bool, seed: int, progress: Progress) -> list[Figure]:
    rows: list[Figure] = []
    for index, case in enumerate(CASES):
        progress(f"case {case}", index / (len(CASES) + 1))
        study = _Study(case, quick, seed)
        rows += [*study.table_3(), *study.table_4()]
        if case == COVERAGE_CASE:
            progress("coverage", len(CASES) / (len(CASES) + 1))
            rows += [*study.table_5(), *study.table_6()]
    return sorted(rows, key=lambda row: row.figure.partition(",")[0])


class _Study:
    """One case's training orbits, and the test orbits that no fit sees."""

    def __init__(self, case: str, quick: bool, seed: int) -> None:
        random = np.random.default_rng([seed, ord(case)])
        self.case, self.seed = case, seed
        self.polish_steps = 8 if quick else 30
        self.classical_count = 500 if quick else 5000
        self.training = draw(case, TRAINING_POINTS, random)
        self.noisy_training = self.training.with_noise(random)
        self.test = draw(case, 2000 if quick else 5000, random)
        self.noisy_test = self.test.with_noise(random, repeats=1 if quick else 5)
        self._plain_models: dict[tuple[int, bool], Regressor] = {}

    def table_3(self) -> Iterator[Figure]:
        paper, title = published.TABLE_3[self.case], f"Table 3, case {self.case}"
        for name in ("ind-GPR", "MV-GPR"):
            points, row = paper[name]
            states = self._plain(points, correlated=name == "MV-GPR").mean(self.test.inputs)
            yield _plain_error(f"{title}, {name}, {points} points", row, _median_errors(states, self.test))
        yield self._gauss_gibbs(title, paper, self.test)
        yield _best_error(title, paper, self._our_errors(self.training, self.test), "perfect")

    def table_4(self) -> Iterator[Figure]:
        paper, title = published.TABLE_4[self.case], f"Table 4, case {self.case}"
        for name, noise in (("standard", None), ("noise-aware", INPUT_COVARIANCE)):
            points, row = paper[name]
            states = self._plain(points, correlated=True).mean(self.noisy_test.inputs, noise)
            yield _plain_error(f"{title}, {name}, {points} points", row, _median_errors(states, self.noisy_test))
        yield self._gauss_gibbs(title, paper, self.noisy_test)
        yield _best_error(title, paper, self._our_errors(self.noisy_training, self.noisy_test), "noisy")

    def table_5(self) -> Iterator[Figure]:
        for points in COVERAGE_POINTS:
            for name in ("ind-GPR", "MV-GPR"):
                scores = _standard_scores(self._plain(points, correlated=name == "MV-GPR"), self.test, None)
                yield from _coverage("Table 5", published.TABLE_5, points, name, scores)

    def table_6(self) -> Iterator[Figure]:
        for points in COVERAGE_POINTS:
            for name, noise in (("standard", None), ("noise-aware", INPUT_COVARIANCE)):
                scores = _standard_scores(self._plain(points, correlated=True), self.noisy_test, noise)
                yield from _coverage("Table 6", published.TABLE_6, points, name, scores)

    def _gauss_gibbs(self, title: str, paper: published.Case, test: Sightings) -> Figure:
        test = test.first(self.classical_count)
        states = np.full(test.states.shape, np.inf)  # no root counts as the worst error
        for state, samples in zip(states, test.samples(), strict=True):
            roots = candidate_states(samples, Method.GAUSS, light_time=False)[1]
            if len(roots):
                state[:] = roots[0]
        return _plain_error(f"{title}, Gauss-Gibbs", paper["Gauss-Gibbs"][1], _median_errors(states, test))

    def _plain(self, points: int, correlated: bool) -> Regressor:
        if (points, correlated) not in self._plain_models:
            training = self.training.first(points)
            self._plain_models[points, correlated] = self._fit(training.inputs, training.states, correlated)
        return self._plain_models[points, correlated]

    def _our_errors(self, training: Sightings, test: Sightings) -> Floats:
        model = self._fit(path_features(training.inputs), training.states, correlated=True)
        return _median_errors(model.mean(path_features(test.inputs)), test)

    def _fit(self, inputs: Floats, states: Floats, correlated: bool) -> Regressor:
        process = fit_gaussian_process(
            inputs, states, correlated=correlated, polish_steps=self.polish_steps, seed=self.seed
        )
        return Regressor(pack_gaussian_process(process))


def _median_errors(states: Floats, test: Sightings) -> Floats:
    """Eq. 33 in percent, for each component."""
    return 100.0 * np.median(np.abs(states / test.states - 1.0), axis=0)


def _standard_scores(model: Regressor, test: Sightings, input_covariance: Floats | None) -> Floats:
    mean, covariance = model.predict(test.inputs, input_covariance)
    return np.abs(mean - test.states) / np.sqrt(np.einsum("nii->ni", covariance))


def _plain_error(title: str, row: published.Row, errors: Floats) -> Figure:
    paper, ours = float(np.mean(row)), float(errors.mean())
    remark = "" if ours <= REPRODUCED_WITHIN * paper else f"; not reproduced: {ours / paper:.1f} times the paper's"
    return Figure(f"{title}: median error, %", paper, ours, None, _components(errors, ".3g") + remark)


def _best_error(title: str, paper: published.Case, errors: Floats, angles: str) -> Figure:
    """Against the lowest of the paper's rows, whichever method gave it."""
    lowest, ours = min(float(np.mean(row)) for _, row in paper.values()), float(errors.mean())
    title = f"{title}, best model: median error, %"
    note = f"{_components(errors, '.3g')}; MV-GPR on path features of {angles} angles"
    return Figure(title, lowest, ours, ours <= lowest, note)


def _coverage(
    title: str, table: dict[tuple[int, str, int], published.Row], points: int, name: str, scores: Floats
) -> Iterator[Figure]:
    low, high = HONEST_1_SIGMA_PERCENT
    for sigmas in (1, 3):
        held = 100.0 * np.mean(scores <= sigmas, axis=0)
        paper, ours = float(np.mean(table[points, name, sigmas])), float(held.mean())
        note, met = _components(held, ".1f"), None
        if (points, name, sigmas) == OVERCAUTIOUS_ROW:
            note, met = f"{note}; each should be {low:.0f} to {high:.0f}", bool(np.all((low <= held) & (held <= high)))
        elif abs(ours - paper) > COVERAGE_WITHIN:
            note += f"; not reproduced: {ours - paper:+.0f} points"
        figure = f"{title}, case {COVERAGE_CASE}, {name}, {points} points: within {sigmas} sigma, %"
        yield Figure(figure, paper, ours, met, note)


def _components(values: Floats, style: str) -> str:
    return f"r {' '.join(format(v, style) for v in values[:3])}, v {' '.join(format(v, style) for v in values[3:])}"
