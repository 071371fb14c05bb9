"""Runs each scenario, and sets the results beside the paper's."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.stats import chi2

from ground.console import Progress
from ground.papers import Figure
from ground.papers.sharma import scenarios
from ground.papers.sharma.bound import bound_km
from ground.papers.sharma.kalman import filtered_states
from ground.papers.sharma.pooled import pooled_error
from ground.parallel import ALL_CORES
from ground.radio.fit import fit_orbit
from ground.radio.model import RadioModel
from ground.radio.numerical import Numerical
from ground.radio.priors import gcrf_states
from ground.radio.scenario import RadioScenario
from ground.radio.simulation import Case, Simulator
from ground.radio.solving import solve_recording
from ground.radio.training import score, train_radio_model
from onboard import Status
from onboard.compiler.memory import Floats

_BASELINE_ORBITS = 500


@dataclass(frozen=True)
class Size:
    training: int
    test: int
    fitted: int  # the first so many of the test orbits are refined too


FULL, QUICK = Size(4000, 200, 200), Size(800, 200, 12)


class Trial:
    """A model trained for a scenario, and test orbits from a stream of random numbers that training never drew on."""

    def __init__(self, name: str, scenario: RadioScenario, size: Size, seed: int) -> None:
        self.name, self.size = name, size
        self.model: RadioModel = train_radio_model(scenario, size.training, seed)
        self.random = np.random.default_rng([seed, 1])
        self._simulator = Simulator(scenario, self.random)
        self.cases = self._simulator.cases(size.test)
        self.learned = score(self.model, self.cases)
        self.fitted = self.cases[: size.fitted]
        dynamics = self.model.setup.dynamics
        self.truth = np.array([gcrf_states(dynamics, case.orbits) for case in self.fitted])
        self.orbits = [solve_recording(self.model, case.recording, dynamics.epoch_s) for case in self.fitted]

    def more_cases(self) -> list[Case]:
        """For a baseline to learn from."""
        return self._simulator.cases(min(self.size.training // 4, _BASELINE_ORBITS))

    def error_km(self, states: Sequence[Floats] | Floats, spacecraft: int = 0) -> float:
        return float(np.linalg.norm((states - self.truth[:, spacecraft])[:, :3], axis=1).mean())

    def refined_km(self, spacecraft: int = 0) -> float:
        """Every orbit counts, whatever its status. One that was never heard counts as the prior's mean."""
        setup = self.model.setup
        guess = gcrf_states(setup.dynamics, setup.prior_means)[spacecraft]
        states = (orbits[spacecraft].state for orbits in self.orbits)
        return self.error_km([guess if state is None else state for state in states], spacecraft)

    def errors(self, paper_km: float | None, spacecraft: int = 0, which: str = "") -> Iterator[Figure]:
        stages = {
            "learned": (self.learned["mean_position_error_km"][spacecraft], self.size.test),
            "refined": (self.refined_km(spacecraft), self.size.fitted),
        }
        for stage, (error_km, count) in stages.items():
            met = None if paper_km is None else error_km <= paper_km
            yield Figure(f"{self.name}{which}: mean error, {stage}, km", paper_km, error_km, met, f"{count} orbits")

    def coverage(self) -> Figure:
        squares = [
            (orbit.state - state) @ np.linalg.solve(orbit.covariance, orbit.state - state)
            for orbits, states in zip(self.orbits, self.truth, strict=True)
            for orbit, state in zip(orbits, states, strict=True)
            if orbit.status == Status.OK and orbit.covariance is not None
        ]
        share = 100 * float(np.mean(np.less(squares, chi2.ppf(0.95, 6))))
        note = f"{len(squares)} of {self.truth[..., 0].size} are ok; worst chi-square {max(squares, default=0):.0f}"
        return Figure(f"{self.name}: truth in the 95% region, %", None, share, None, note)


def figures(quick: bool, seed: int, progress: Progress) -> Iterator[Figure]:
    parts = [grifex, mcubed, deployed_pair, lunar_transfer, against_kalman]
    progress("Training and testing five scenarios", 0.0)
    for done, rows in enumerate(ALL_CORES.map(partial(_run, QUICK if quick else FULL, seed), parts), 1):
        progress("Training and testing five scenarios", done / len(parts))
        yield from rows


def _run(size: Size, seed: int, part: Callable[[Size, int], Iterator[Figure]]) -> list[Figure]:
    return list(part(size, seed))


def grifex(size: Size, seed: int) -> Iterator[Figure]:
    return _doppler(Trial("GRIFEX", scenarios.grifex(), size, seed), 47.24)


def mcubed(size: Size, seed: int) -> Iterator[Figure]:
    return _doppler(Trial("MCubed-2", scenarios.mcubed(), size, seed), 22.76)


def _doppler(trial: Trial, paper_km: float) -> Iterator[Figure]:
    yield from trial.errors(paper_km)
    name, setup = trial.name, trial.model.setup
    plain = replace(setup, noise=replace(setup.noise, uniform=False), horizon=None)
    starts = (orbits[0].orbit for orbits in trial.orbits)
    fits = [fit_orbit(c.recording, plain, s) for c, s in zip(trial.fitted, starts, strict=True) if s is not None]
    plain_km = trial.error_km([fit.state for fit in fits])
    note = "without the times of rise and set, or the noise's bounds"
    yield Figure(f"{name}: mean error, plain least squares, km", None, plain_km, None, note)
    least_km = float(np.mean([bound_km(setup, case) for case in trial.fitted]))
    note = f"for plain least squares; a tenth of the paper's error is {paper_km / 10:.2f} km"
    yield Figure(f"{name}: Cramér–Rao bound, km", None, least_km, None, note)
    ratio = trial.refined_km() / least_km
    yield Figure(f"{name}: refined error over the bound", None, ratio, ratio <= 1, "our own aim: at most 1")
    yield trial.coverage()


def deployed_pair(size: Size, seed: int) -> Iterator[Figure]:
    trial = Trial("Deployed pair", scenarios.deployed_pair(), size, seed)
    yield from trial.errors(20.06, 0, ", first")
    yield from trial.errors(19.36, 1, ", second")
    wrong = [
        case.labels[orbit.points] != spacecraft
        for case, orbits in zip(trial.fitted, trial.orbits, strict=True)
        for spacecraft, orbit in enumerate(orbits)
    ]
    for stage, share in (("learned", trial.learned["mislabelled_share"]), ("refined", np.concatenate(wrong).mean())):
        percent = 100 * float(share)
        yield Figure(f"{trial.name}: points mislabelled, {stage}, %", 2.57, percent, percent <= 2.57)
    pooled = 100 * pooled_error(trial.more_cases(), trial.cases, trial.random)
    yield Figure(f"{trial.name}: points mislabelled, pooled, %", 48.62, pooled, None, "the baseline")
    yield trial.coverage()


def lunar_transfer(size: Size, seed: int) -> Iterator[Figure]:
    trial = Trial("Lunar transfer", scenarios.lunar_transfer(), size, seed)
    yield from trial.errors(4.0)
    yield trial.coverage()


def against_kalman(size: Size, seed: int) -> Iterator[Figure]:
    trial = Trial("Eccentric orbit", scenarios.eccentric_orbit(), size, seed)
    name, setup = trial.name, trial.model.setup
    yield from trial.errors(None)
    found = filtered_states(Numerical(setup.dynamics.epoch_s), setup.noise, trial.more_cases(), trial.fitted)
    first_km, filtered_km = map(trial.error_km, found)
    yield Figure(f"{name}: mean error, Herrick–Gibbs, km", None, first_km, None, f"{size.fitted} orbits")
    yield Figure(f"{name}: mean error, Herrick–Gibbs and EKF, km", None, filtered_km, None, f"{size.fitted} orbits")
    learned_km = score(trial.model, trial.fitted)["mean_position_error_km"][0]
    for stage, error_km in (("learned", learned_km), ("refined", trial.refined_km())):
        ratio = error_km / filtered_km
        yield Figure(f"{name}: {stage} error over the EKF's", None, ratio, ratio < 1, "the paper plots it below 1")
    yield trial.coverage()
