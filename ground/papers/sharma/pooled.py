"""The baseline of Table 3: one classifier for the points of all orbits, which never sees a point's companions."""

from collections.abc import Sequence

import numpy as np

from ground.radio.regression import regress
from ground.radio.simulation import Case
from onboard.compiler.memory import Floats

_POINTS, _ATOMS = 4000, 400


def pooled_error(training: Sequence[Case], test: Sequence[Case], random: np.random.Generator) -> float:
    """The share of the test's points that it mislabels. The learner is the labeller's own."""
    rows, labels = _pool(training)
    chosen, spreads = random.permutation(len(rows))[:_POINTS], rows.std(axis=0)
    targets = np.eye(labels.max() + 1)[labels[chosen]]
    classifier = regress(rows[chosen], targets, lambda setting: np.exp(setting) / spreads, len(spreads), _ATOMS)
    answers = [(classifier.design(_pool([case])[0]) @ classifier.coefficients).argmax(axis=1) for case in test]
    return float(np.mean(np.concatenate(answers) != _pool(test)[1]))


def _pool(cases: Sequence[Case]) -> tuple[Floats, np.ndarray]:
    points = np.concatenate([case.recording.points for case in cases])
    rows = np.column_stack([points["time_s"], points["station"], points["values"][:, 2:]])
    return rows, np.concatenate([case.labels for case in cases])
