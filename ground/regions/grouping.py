"""Groups tracks by the likelihood that they are one object."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ground.console import Progress, no_progress
from ground.regions.joint_fits import NIGHT_S, JointFit, log_ratio_of_fit
from ground.regions.like_orbits import pairs_of_like_orbits
from onboard.mixture import Mixture, join_mixtures
from onboard.mixture.pairing import pair_with_later
from onboard.mixture.records import MIXTURE, UPDATE_WORKSPACE
from onboard.records import Status

MOST_FITTED_PAIRS = 5000  # of tracks on different nights

_LEAST_GAIN = 1e-6  # above rounding
_RIVAL_LOG_RATIO = math.log(20.0)  # another grouping that is at least a twentieth as likely makes this one ambiguous

Pair = tuple[float, int, int]  # the log likelihood ratio, and the two tracks
Fit = Callable[[tuple[int, ...]], JointFit]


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
    mixtures: Sequence[Mixture],
    threshold: float,
    max_gap_s: float,
    progress: Progress = no_progress,
    fit: Fit | None = None,
) -> list[Group]:
    """Every track in exactly one group. The likeliest pairs join first, while the log ratio rises by `threshold`.

    `fit` gives the orbit of tracks from their samples. Without it, groups rest on the mixtures alone.
    """
    judge = _Judge(mixtures, fit)
    pairs = _likely_pairs(mixtures, min(max_gap_s, judge.night_s), progress)
    usable = {index: each for index, each in enumerate(mixtures) if is_usable(each)}
    possible = pairs_of_like_orbits(usable, judge.night_s, max_gap_s)
    for done, tracks in enumerate(tried := possible[:MOST_FITTED_PAIRS]):
        progress("Fitting pairs of nights", done / len(tried))
        pairs.append((judge.group(tracks).log_likelihood_ratio, *tracks))
    untried = {index for tracks in possible[MOST_FITTED_PAIRS:] for index in tracks}
    pairs = sorted((pair for pair in pairs if pair[0] >= threshold), reverse=True)

    group_of = [judge.group([index]) for index in range(len(mixtures))]
    for done, (_, first, second) in enumerate(pairs):
        progress("Joining tracks", done / len(pairs))
        one, other = group_of[first], group_of[second]
        if one is not other:
            least = one.log_likelihood_ratio + other.log_likelihood_ratio + threshold
            if (joined := judge.group(one.tracks + other.tracks, least)).log_likelihood_ratio >= least:
                _place([joined], group_of)
    close_moves = _move_tracks(group_of, pairs, judge, threshold, progress)

    rivals = _rivals(group_of, pairs, judge)
    for first, second in close_moves:
        rivals[group_of[first]].add(second)
        rivals[group_of[second]].add(first)
    groups = [replace(group, rivals=tuple(sorted(rivals[group]))) for group in dict.fromkeys(group_of)]
    return [
        _doubted(group) if judge.spans_nights(group.tracks) and untried.intersection(group.tracks) else group
        for group in groups
    ]


class _Judge:
    """Makes a group of any tracks. Within a night the evidence is that of the mixtures. Beyond it, it is the fit's,
    since a mixand follows only one count of revolutions."""

    def __init__(self, mixtures: Sequence[Mixture], fit: Fit | None) -> None:
        self.mixtures, self._fit = mixtures, fit
        self.night_s = math.inf if fit is None else NIGHT_S

    def spans_nights(self, tracks: Collection[int]) -> bool:
        epochs_s = [self.mixtures[index].epoch_s for index in tracks]
        return max(epochs_s) - min(epochs_s) > self.night_s

    def group(self, tracks: Collection[int], least: float = -math.inf) -> Group:
        """Its log ratio is −∞ if the fit refutes it. One that the mixtures put below `least` is not fitted."""
        ordered = tuple(sorted(tracks, key=lambda index: (self.mixtures[index].epoch_s, index)))
        if self._fit is not None and self.spans_nights(ordered):
            joint = self._fit(ordered).mixture
            return Group(ordered, joint, log_ratio_of_fit(joint, [self.mixtures[index] for index in ordered]))
        group = _chained(ordered, self.mixtures)
        if self._fit is None or len(ordered) == 1 or not len(group.mixture) or group.log_likelihood_ratio < least:
            return group
        joint = self._fit(ordered).mixture
        return Group(ordered, joint, group.log_likelihood_ratio if len(joint) else -math.inf)


def is_usable(mixture: Mixture) -> bool:
    return len(mixture) > 0 and mixture.status != Status.POOR_FIT


def _place(groups: Sequence[Group], group_of: list[Group]) -> None:
    for group in groups:
        for index in group.tracks:
            group_of[index] = group


def _doubted(group: Group) -> Group:
    return replace(group, mixture=replace(group.mixture, status=group.mixture.status or Status.AMBIGUOUS))


def _move_tracks(
    group_of: list[Group], pairs: Sequence[Pair], judge: _Judge, threshold: float, progress: Progress
) -> list[tuple[int, int]]:
    """Across nights a chance pair can outbid a true one, and only a third track shows it. So each track moves to its
    partner's group while that is likelier. Gives the moves that are left and nearly as likely, as track and partner.
    """

    def worth(groups: Sequence[Group]) -> float:
        return sum(group.log_likelihood_ratio - threshold * (len(group.tracks) - 1) for group in groups)

    moves = [move for _, first, second in pairs for move in ((first, second), (second, first))]
    while True:  # every move raises the total worth, so this ends
        close, moved = [], False
        for done, (track, partner) in enumerate(moves):
            one, other = group_of[track], group_of[partner]
            if one is other or not judge.spans_nights((track, *other.tracks)):
                continue
            progress("Checking groups", done / len(moves))
            joined, left = judge.group((track, *other.tracks)), set(one.tracks) - {track}
            if joined.log_likelihood_ratio < other.log_likelihood_ratio + threshold:
                continue
            rest = [judge.group(left)] if left else []
            after = [joined, *(rest if worth(rest) >= 0.0 else [judge.group([index]) for index in left])]
            gain = worth(after) - worth([one, other])
            if gain > _LEAST_GAIN:
                _place(after, group_of)
                moved = True
            elif gain > -_RIVAL_LOG_RATIO:
                close.append((track, partner))
        if not moved:
            return close


def _likely_pairs(mixtures: Sequence[Mixture], max_gap_s: float, progress: Progress) -> list[Pair]:
    usable = [index for index, each in enumerate(mixtures) if is_usable(each)]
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


def _chained(tracks: tuple[int, ...], mixtures: Sequence[Mixture]) -> Group:
    first, *later = tracks
    mixture, total = mixtures[first], 0.0
    for index in later:
        mixture, log_ratio = join_mixtures(mixture, mixtures[index])
        total += log_ratio
    return Group(tracks, mixture, total)


def _rivals(group_of: Sequence[Group], pairs: Sequence[Pair], judge: _Judge) -> dict[Group, set[int]]:
    """A refused pair is a rival if it is nearly as likely as the links that it would break, and its fit stands."""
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
        is_close = one is not other and swapped > strongest[first] + strongest[second] - _RIVAL_LOG_RATIO
        if is_close and len(judge.group((first, second)).mixture):
            rivals[one].add(second)
            rivals[other].add(first)
    return rivals
