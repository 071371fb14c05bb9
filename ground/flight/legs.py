"""The truth of a long flight, integrated a leg at a time so that its memory does not grow with the flight."""

import math
import weakref
from tempfile import TemporaryFile

import numpy as np
from numpy.typing import ArrayLike

from ground.simulation import Trajectories, propagate
from onboard.compiler.memory import Floats

OBJECT_MINUTES_IN_A_LEG = 2_000_000
_LEGS_KEPT = 2  # ten seconds of frames may lie across a join


class Legs:
    """Paths like `propagate`'s. Each leg's first states wait in a temporary file, from which it can be made again."""

    def __init__(self, states: Floats, start_s: float, duration_s: float, area_to_mass_m2_kg: float) -> None:
        self._objects, self._start_s, self._area_to_mass_m2_kg = len(states), start_s, area_to_mass_m2_kg
        self._count = math.ceil(len(states) * duration_s / 60 / OBJECT_MINUTES_IN_A_LEG)
        self._leg_s = duration_s / self._count
        self._kept: dict[int, Trajectories] = {}
        self._starts, self._known = TemporaryFile(), 1  # noqa: SIM115
        self._starts.write(states.tobytes())
        weakref.finalize(self, self._starts.close)

    def __len__(self) -> int:
        return self._objects

    def at(self, time_s: ArrayLike, index: ArrayLike | None = None) -> Floats:
        if self._count == 1:
            return self._leg(0).at(time_s, index)
        times_s, objects = np.broadcast_arrays(time_s, np.arange(len(self)) if index is None else index)
        legs = np.clip((times_s - self._start_s) // self._leg_s, 0, self._count - 1).astype(int)
        states = np.empty((*times_s.shape, 6))
        for number in np.unique(legs).tolist():
            chosen = legs == number
            states[chosen] = self._leg(number).at(times_s[chosen], objects[chosen])
        return states

    def _leg(self, number: int) -> Trajectories:
        for earlier in range(self._known - 1, number):
            self._leg(earlier)
        leg = self._kept.pop(number, None)
        if leg is None:
            if len(self._kept) == _LEGS_KEPT:
                del self._kept[next(iter(self._kept))]
            leg = self._integrate(number)
        self._kept[number] = leg  # last, as the most lately used
        return leg

    def _integrate(self, number: int) -> Trajectories:
        size, start_s = self._objects * 6 * np.dtype(float).itemsize, self._start_s + number * self._leg_s
        self._starts.seek(number * size)
        states = np.frombuffer(self._starts.read(size)).reshape(-1, 6)
        leg = propagate(states, start_s, self._leg_s, self._area_to_mass_m2_kg)
        if number + 1 == self._known:
            self._starts.seek(self._known * size)
            self._starts.write(leg.at(start_s + self._leg_s).tobytes())
            self._known += 1
        return leg
