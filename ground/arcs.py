"""Many tracks' samples in one array: what simulators and readers make, and what `onboard` solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Arcs:
    """Arc `i` is `samples[bounds[i]:bounds[i + 1]]`, in time order."""

    samples: NDArray[np.void]  # of onboard.records.SAMPLE
    bounds: NDArray[np.int64]
    names: Sequence[str]

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, index: int) -> NDArray[np.void]:
        index = range(len(self))[index]
        return self.samples[self.bounds[index] : self.bounds[index + 1]]

    def select(self, which: ArrayLike) -> "Arcs":
        """Some of the arcs, by their indices or by a mask."""
        chosen = np.arange(len(self))[np.asarray(which)]
        lengths = np.diff(self.bounds)[chosen]
        bounds = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.arange(bounds[-1]) + np.repeat(self.bounds[chosen] - bounds[:-1], lengths)
        return Arcs(self.samples[rows], bounds, [self.names[index] for index in chosen])

    @property
    def first_time_s(self) -> NDArray[np.float64]:
        return self.samples["time_s"][self.bounds[:-1]]

    @property
    def last_time_s(self) -> NDArray[np.float64]:
        return self.samples["time_s"][self.bounds[1:] - 1]

    @property
    def middle_time_s(self) -> NDArray[np.float64]:
        return 0.5 * (self.first_time_s + self.last_time_s)
