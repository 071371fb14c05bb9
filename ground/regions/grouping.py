"""Groups tracks by the likelihood that they are one object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.console import Progress, no_progress
from onboard.mixture import Mixture, join_mixtures
from onboard.mixture.pairing import pair_with_later
from onboard.mixture.records import MIXTURE, UPDATE_WORKSPACE
from onboard.records import Status

_RIVAL_LOG_RATIO = math.log(20.0)  # another grouping that is at least a twentieth as likely makes this one ambiguous

Pair = tuple[float, int, int]  # the log likelihood ratio, and the two tracks


@dataclass(frozen=True, eq=False)
class Group:
    """The tracks of one object. A track that joined no other is a group of its own."""

    tracks: tuple[int, ...]  # their indices, in time order
    mixture: Mixture  # from all of them, at the middle of the last
    log_likelihood_ratio: float = 0.0  # of one object against as many as there are tracks
    rivals: tuple[int, ...] = ()  # other groups' tracks that could as well take the place of one of these

    @property
    def status(self) -> Status:
        return Status.AMBIGUOUS if self.rivals and self.mixture.status == Status.OK else self.mixture.status


def group_mixtures(
    mixtures: Sequence[Mixture], threshold: float, max_gap_s: float, progress: Progress = no_progress
) -> list[Group]:
    """Every track in exactly one group. The likeliest pairs join first, while the log ratio rises by `threshold`."""
    pairs = [pair for pair in _likely_pairs(mixtures, max_gap_s, progress) if pair[0] >= threshold]

    group_of = [Group((index,), mixture) for index, mixture in enumerate(mixtures)]
    for _, first, second in sorted(pairs, reverse=True):
        one, other = group_of[first], group_of[second]
        if one is not other:
            joined = _joined(one.tracks + other.tracks, mixtures)
            if joined.log_likelihood_ratio - one.log_likelihood_ratio - other.log_likelihood_ratio >= threshold:
                for index in joined.tracks:
                    group_of[index] = joined
    rivals = _rivals(group_of, pairs)
    return [replace(group, rivals=tuple(sorted(rivals[group]))) for group in dict.fromkeys(group_of)]


def _likely_pairs(mixtures: Sequence[Mixture], max_gap_s: float, progress: Progress) -> list[Pair]:
    usable = [index for index, each in enumerate(mixtures) if len(each) and each.status != Status.POOR_FIT]
    order = sorted(usable, key=lambda index: mixtures[index].epoch_s)
    records = np.array([mixtures[index].as_record() for index in order], MIXTURE)
    summaries = np.array([_as_one_gaussian(mixtures[index]).as_record() for index in order], MIXTURE)
    ends = np.searchsorted(records["epoch_s"], records["epoch_s"] + max_gap_s, side="right")
    space, joint = np.zeros(1, UPDATE_WORKSPACE)[0], np.zeros(1, MIXTURE)[0]
    pairs = []
    for place, first in enumerate(order):
        progress("Comparing tracks", 1.0 - (1.0 - place / len(order)) ** 2)
        ratios = np.empty(ends[place] - place - 1)
        pair_with_later(records[place:], summaries[place:], space, joint, ratios)
        pairs += [(float(ratios[ahead]), first, order[place + 1 + ahead]) for ahead in np.flatnonzero(ratios > -np.inf)]
    return pairs


def _as_one_gaussian(mixture: Mixture) -> Mixture:
    return replace(mixture, weights=np.ones(1), states=mixture.mean[None], covariances=mixture.covariance[None])


def _joined(tracks: tuple[int, ...], mixtures: Sequence[Mixture]) -> Group:
    first, *later = sorted(tracks, key=lambda index: (mixtures[index].epoch_s, index))
    mixture, total = mixtures[first], 0.0
    for index in later:
        mixture, log_ratio = join_mixtures(mixture, mixtures[index])
        total += log_ratio
    return Group((first, *later), mixture, total)


def _rivals(group_of: Sequence[Group], pairs: Sequence[Pair]) -> dict[Group, set[int]]:
    """A refused pair is a rival if it is nearly as likely as the links that it would break."""
    strongest = [0.0] * len(group_of)
    for ratio, first, second in pairs:
        if group_of[first] is group_of[second]:
            strongest[first], strongest[second] = max(strongest[first], ratio), max(strongest[second], ratio)
    ratio_of = {frozenset(tracks): ratio for ratio, *tracks in pairs}
    rivals: dict[Group, set[int]] = {group: set() for group in group_of}
    for ratio, first, second in pairs:
        one, other = group_of[first], group_of[second]
        left = frozenset(one.tracks + other.tracks) - {first, second}  # they may pair up in turn
        swapped = ratio + ratio_of.get(left, 0.0)
        if one is not other and swapped > strongest[first] + strongest[second] - _RIVAL_LOG_RATIO:
            rivals[one].add(second)
            rivals[other].add(first)
    return rivals
