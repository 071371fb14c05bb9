"""Two-stage distribution regression, with marginal transfer to label a cluster's points (Sharma and Cutler 2018)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.export.artifact import ModelParts, pack
from ground.radio.bags import Bags, Labels
from ground.radio.basis import Basis, build_basis
from ground.radio.model import Horizon, RadioModel, Setup
from ground.radio.priors import gcrf_states
from ground.radio.regression import KERNEL, balanced, regress
from ground.radio.scenario import RadioScenario, Watch
from ground.radio.simulation import Case, Simulator
from ground.training.expansion import Expansion
from onboard.compiler.memory import Floats
from onboard.inference.artifact import InputMap, OutputMap
from onboard.inference.bag_layout import CHANNEL_COUNT, MAX_SPACECRAFT, POINT_FEATURE_COUNT
from onboard.model import Model

DEFAULT_ORBITS, MIN_ORBITS, MAX_ORBITS = 4000, 100, 20_000
HELD_OUT_ORBITS = 200

_LABELLER_ORBITS, _LABELLER_POINTS = 500, 8
_ORBITS_PER_ATOM, _MAX_ATOMS = 5, 1500


def train_radio_model(
    scenario: RadioScenario, orbit_count: int = DEFAULT_ORBITS, seed: int = 0, progress: Progress = no_progress
) -> RadioModel:
    """Train on simulated orbits of the prior. A cluster's labeller takes up to 500 more."""
    if not MIN_ORBITS <= orbit_count <= MAX_ORBITS:
        raise InputError(f"train on {MIN_ORBITS} to {MAX_ORBITS} orbits, not {orbit_count}.")
    random = np.random.default_rng(seed)
    progress("Simulating the prior's orbits", 0.0)
    simulator = Simulator(scenario, random)
    cases = simulator.cases(orbit_count)
    setup = _setup(scenario, cases)
    trainer = _Trainer(setup, build_basis(scenario, simulator.passes, random), len(simulator.passes), orbit_count)
    if len(setup.prior_means) > 1:
        progress("Learning to tell the spacecraft apart", 0.3)
        trainer.learn_labels(simulator.cases(min(orbit_count, _LABELLER_ORBITS)), random)
    progress("Learning the orbits", 0.5)
    trainer.learn_orbits(cases, use_lengths=isinstance(scenario.schedule, Watch))
    progress("Testing on unseen orbits", 0.95)
    held_out = score(RadioModel(trainer.packed({}), setup), simulator.cases(min(orbit_count, HELD_OUT_ORBITS)))
    description = {"method": "distribution regression", "orbits": orbit_count, "seed": seed, "held_out": held_out}
    return RadioModel(trainer.packed(description), setup)


def score(model: RadioModel, cases: Sequence[Case]) -> dict[str, Any]:
    """The learned stage's mean position error for each spacecraft, and the share of points that it mislabels.

    A spacecraft that was not heard counts too, with the prior's mean as its orbit.
    """
    labels = [model.labels(case.recording) for case in cases]
    errors_km = []
    for spacecraft, mean in enumerate(model.setup.prior_means):
        learned = (
            model.orbit(c.recording[own == spacecraft], spacecraft) for c, own in zip(cases, labels, strict=True)
        )
        orbits = np.array([mean if orbit is None else orbit for orbit in learned])
        truth = np.array([case.orbits[spacecraft] for case in cases])
        apart = gcrf_states(model.setup.dynamics, orbits) - gcrf_states(model.setup.dynamics, truth)
        errors_km.append(float(np.nanmean(np.linalg.norm(apart[:, :3], axis=1))))
    wrong = [own != case.labels for case, own in zip(cases, labels, strict=True)]
    swapped = [
        (2 * np.bincount(case.labels, own) > np.bincount(case.labels)).any()
        for case, own in zip(cases, wrong, strict=True)
    ]
    return {
        "orbits": len(cases),
        "mean_position_error_km": errors_km,
        "mislabelled_share": float(np.concatenate(wrong).mean()),
        "swapped_share": float(np.mean(swapped)),  # of cases, in which most of a spacecraft's points went to another
    }


def _setup(scenario: RadioScenario, cases: Sequence[Case]) -> Setup:
    orbits, watch = np.stack([case.orbits for case in cases], axis=1), scenario.schedule
    if len(orbits) > MAX_SPACECRAFT:
        raise InputError(f"the limit is {MAX_SPACECRAFT} spacecraft in one model. Split the deployment.")
    if sum(len(case.recording) > 0 for case in cases) < len(cases) / 2:
        raise InputError("most orbits of the prior decay or are never heard. Narrow the prior, or listen for longer.")
    horizon = None
    if isinstance(watch, Watch) and watch.whole_passes and not watch.all_stations:
        horizon = Horizon(watch.start_s, watch.end_s, watch.interval_s, watch.min_elevation_deg)
    covariances = np.array([np.cov((own - own[0]).T) for own in orbits])  # exactly zero for a fixed number
    return Setup(
        scenario.prior.dynamics,
        watch.stations,
        scenario.noise,
        scenario.carrier,
        orbits.mean(axis=1),
        covariances,
        horizon,
    )


class _Trainer:
    """Fills a model's expansions one by one, each from features that the onboard code computes."""

    def __init__(self, setup: Setup, basis: Basis, pass_count: int, orbit_count: int) -> None:
        self._basis, self._setup = basis, setup
        self._spacecraft, size = setup.prior_means.shape
        several = self._spacecraft > 1
        self._curve = slice(0, len(basis.strengths))
        self._lengths = slice(self._curve.stop, self._curve.stop + pass_count)
        features, self._outputs = self._lengths.stop + several * POINT_FEATURE_COUNT, max(size, self._spacecraft)
        self._atoms = min(orbit_count // _ORBITS_PER_ATOM, _MAX_ATOMS)
        blanks = np.zeros(features), np.zeros(features), np.zeros((self._atoms, features))
        self._expansions = [Expansion(KERNEL, *blanks, np.zeros((self._atoms + 1, self._outputs)))] * (
            self._spacecraft + several
        )

    def packed(self, description: dict[str, Any]) -> Model:
        each = [(e.centres, e.weights, e.atoms, e.coefficients[:-1], e.coefficients[-1]) for e in self._expansions]
        centres, weights, atoms, coefficients, intercepts = map(np.stack, zip(*each, strict=True))
        parts = ModelParts(
            InputMap.BAG_OF_ROWS, KERNEL, OutputMap.DIRECT, centres, weights, atoms, coefficients, intercepts
        )
        radio, prior = self._setup.packed()
        parts = replace(parts, input_parameters=self._basis.parameters, output_parameters=prior)
        return pack(replace(parts, description=description | {"radio": radio}), "radio model")

    def learn_labels(self, cases: Sequence[Case], random: np.random.Generator) -> None:
        """The kernel is a product: one factor compares two bags, the other two points within their bags."""
        bags, heard = Bags(self.packed({})), [case for case in cases if len(case.recording)]
        chosen = [(case, int(random.integers(len(case.recording)))) for case in heard * _LABELLER_POINTS]
        rows = [bags.point_features(case.recording.points, index) for case, index in chosen]
        features, targets = self._usable(rows, np.eye(self._spacecraft)[[case.labels[index] for case, index in chosen]])
        lead = self._lengths.stop + CHANNEL_COUNT
        # A few points far out on a flat stretch of curve have huge leads, so the scale is a quantile.
        spreads = np.percentile(np.abs(features - np.median(features, axis=0)), 68, axis=0)

        def weighing(setting: Floats) -> Floats:
            weights = np.divide(0.15 * np.exp(setting[0]), spreads, out=np.zeros_like(spreads), where=spreads > 0)
            weights[lead] *= 5 * np.exp(setting[1])
            weights[self._lengths] = 0
            weights[self._curve] = 0.2 * np.exp(setting[2]) * balanced(features[:, self._curve], self._basis.strengths)
            return weights

        self._expansions[-1] = regress(features, targets, weighing, 3, self._atoms)

    def learn_orbits(self, cases: Sequence[Case], use_lengths: bool) -> None:
        """From the labeller's labels rather than the true ones, so that training sees the mistakes that use will."""
        bags = Bags(self.packed({}))
        labels: list[Labels] = [bags.labels(c.recording.points) if self._spacecraft > 1 else c.labels for c in cases]
        for spacecraft in range(self._spacecraft):
            rows = [bags.features(c.recording.points[own == spacecraft]) for c, own in zip(cases, labels, strict=True)]
            features, orbits = self._usable(rows, np.array([case.orbits[spacecraft] for case in cases]))
            self._expansions[spacecraft] = self._regressor(features, orbits, use_lengths)

    def _regressor(self, features: Floats, orbits: Floats, use_lengths: bool) -> Expansion:
        strengths, lengths = self._basis.strengths, features[:, self._lengths]

        def weighing(setting: Floats) -> Floats:
            weights = np.zeros(features.shape[1])
            emphasis = strengths ** max(0.8 + 0.3 * setting[1], 0.05)
            weights[self._curve] = balanced(features[:, self._curve], emphasis)
            weights[self._lengths] = (
                0.4 * np.exp(setting[2]) * balanced(lengths, np.full(lengths.shape[1], use_lengths * 1.0))
            )
            return weights * 0.3 * np.exp(-setting[0])

        return regress(features, orbits, weighing, 3, self._atoms)

    def _usable(self, rows: Sequence[Floats | None], targets: Floats) -> tuple[Floats, Floats]:
        kept = [index for index, row in enumerate(rows) if row is not None]
        if len(kept) < 2 * self._atoms:
            raise InputError("a spacecraft is too seldom heard or told apart to learn its orbit. Listen for longer.")
        padded = np.pad(targets[kept], ((0, 0), (0, self._outputs - targets.shape[1])))
        return np.array([rows[index] for index in kept]), padded
