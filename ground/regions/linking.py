"""From the observations of one or more nights to one orbit for each object: what `shortarc link` does."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import erfa
import numpy as np

from ground.arcs import Arcs
from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.files import replacing
from ground.measurements import Observations
from ground.products import json_records
from ground.products.spreadsheet import csv_lines
from ground.region_options import DEFAULT_MAX_GAP_H
from ground.regions.grouping import Group, group_mixtures, is_usable
from ground.regions.joint_fits import JointFits
from ground.solving import Orbits, SolveOptions, solve
from ground.solving.settings import chosen_model
from ground.timetext import format_times
from onboard import ARCSEC
from onboard.records import MAX_OBSERVERS

__all__ = ["Group", "Links", "link_tracks", "write_linked"]

MAX_TRACKS = 5000
LONGEST_GAP_H = 240.0


@dataclass(frozen=True)
class Links:
    groups: Sequence[Group]
    track_names: Sequence[str]  # by the indices that the groups hold
    orbits: Orbits  # one for each group, named after its first track, with its mixture
    notes: Sequence[str] = ()  # what was not compared or not fitted, and what would help

    def records(self) -> Iterator[dict[str, Any]]:
        """For each group, what `solve --mixture` gives for a track, and which tracks it holds."""
        for group, record in zip(self.groups, json_records(self.orbits), strict=True):
            yield {
                "tracks": [self.track_names[index] for index in group.tracks],
                "log_likelihood_ratio": group.log_likelihood_ratio,
                "rivals": [self.track_names[index] for index in group.rivals],
                **record,
            }


def link_tracks(
    observations: Observations,
    options: SolveOptions | None = None,
    *,
    min_log_ratio: float | None = None,
    max_gap_h: float = DEFAULT_MAX_GAP_H,
    progress: Progress = no_progress,
) -> Links:
    """Group the tracks by object. `options` gives the radii and the errors.

    Tracks join if that raises the log likelihood ratio by `min_log_ratio`. Its default is the log of the number of
    tracks, since each has that many others to match by chance. Only tracks within `max_gap_h` are compared.
    A group of several tracks has the orbit of the fit to all their samples, and is `ok` only if that fit is.
    """
    count = len(observations.arcs)
    if count > MAX_TRACKS:
        raise InputError(f"there are {count:,} tracks, and at most {MAX_TRACKS:,} can be linked. Split the files.")
    if not 0.0 < max_gap_h <= LONGEST_GAP_H:
        raise InputError(f"--max-gap cannot be {max_gap_h:g}. Give more than 0 and up to {LONGEST_GAP_H:g} hours.")
    threshold = math.log(max(count, 2)) if min_log_ratio is None else min_log_ratio
    if not math.isfinite(threshold):
        raise InputError(f"--min-log-ratio cannot be {threshold}. Give a finite number, such as 5.")
    options = replace(options or SolveOptions(), mixture=True, epoch="middle")
    if (model := chosen_model(options)) is not None and len(model.kernels):
        raise InputError("tracks are linked by their angles and the radii, with no sky model. Leave --model out.")
    tracks = solve(observations, options, progress)
    fits = JointFits(observations, options, tracks)
    groups = group_mixtures(tracks.mixtures or [], threshold, 3600.0 * max_gap_h, progress, fits)
    notes = _gap_notes(groups, tracks, max_gap_h) + _refusal_notes(groups, tracks, fits)
    return Links(groups, tracks.names, _orbits_of(groups, tracks, fits), notes)


def _orbits_of(groups: Sequence[Group], tracks: Orbits, fits: JointFits) -> Orbits:
    orbits = tracks.select([group.tracks[0] for group in groups])
    for index, group in enumerate(groups):
        if len(group.tracks) > 1:
            orbits.solutions[index] = fits(group.tracks).solution
        solution, mixture = orbits.solutions[index], group.mixture
        solution["epoch_s"], solution["status"] = mixture.epoch_s, group.status
        solution["state"], solution["covariance"] = mixture.mean, mixture.covariance
        if len(group.tracks) == 1 or len(mixture) > 1:
            solution["residual_rms_rad"] = np.nan  # a mixture's mean is no fit
    return replace(orbits, mixtures=[group.mixture for group in groups])


def _gap_notes(groups: Sequence[Group], tracks: Orbits, max_gap_h: float) -> list[str]:
    """Of tracks that the gap kept apart. Those that met in one group through others need no note."""
    mixtures = tracks.mixtures or []
    usable = [group.tracks for group in groups if is_usable(mixtures[group.tracks[0]])]
    first_s, last_s = (np.array([mixtures[each[end]].epoch_s for each in usable]) for end in (0, -1))
    apart_h = max((np.delete(last_s, at).max(initial=-np.inf) - first_s[at] for at in range(len(usable))), default=0)
    if (apart_h := apart_h / 3600.0) <= max_gap_h:
        return []
    remedy = f"Give --max-gap {math.ceil(apart_h)} to compare them all"
    if apart_h > LONGEST_GAP_H:
        remedy = f"--max-gap can be at most {LONGEST_GAP_H:g}"
    return [f"tracks lie up to {apart_h:,.1f} h apart, and those over {max_gap_h:g} h were not compared. {remedy}"]


def _refusal_notes(groups: Sequence[Group], tracks: Orbits, fits: JointFits) -> list[str]:
    linked = [group.tracks for group in groups if len(group.tracks) > 1]
    count = sum(fits(each).solution["refused"] > tracks.solutions["refused"][list(each)].sum() for each in linked)
    note = (
        f"groups doubted because their fit left samples out: {count:,}. It takes {MAX_OBSERVERS} observers at most, "
        "and one sample from each at a time. Leave some tracks out"
    )
    return [note] if count else []


def write_linked(observations: Observations, links: Links, path: str | Path) -> None:
    """The samples as native CSV, each group's under one name, so that `solve` fits them together."""
    names = {index: links.track_names[group.tracks[0]] for group in links.groups for index in group.tracks}
    arcs = replace(observations.arcs, names=[names[index] for index in range(len(observations.arcs))])
    write_arcs(arcs, observations.observer_names, path)


def write_arcs(arcs: Arcs, observer_names: Sequence[str], path: str | Path) -> None:
    samples = arcs.samples
    ra_deg, dec_deg = np.degrees(erfa.c2s(samples["direction"]))
    columns = {
        "track": [name for name, count in zip(arcs.names, np.diff(arcs.bounds), strict=True) for _ in range(count)],
        "time": format_times(samples["time_s"]),
        "ra_deg": (ra_deg % 360.0).tolist(),
        "dec_deg": dec_deg.tolist(),
        "observer": [observer_names[code] for code in samples["observer"]],
        **dict(zip(("obs_x_km", "obs_y_km", "obs_z_km"), samples["observer_km"].T.tolist(), strict=True)),
        "sigma_arcsec": (samples["sigma_rad"] / ARCSEC).tolist(),
    }
    rows = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    with replacing(path) as stream:
        stream.writelines(line.encode() for line in csv_lines(rows))
