"""Measures linking over several nights, on objects that feel every force the simulator knows.

python -m tools.linked_nights --page docs/uncertainty.md
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from ground.arcs import Arcs
from ground.evaluation.stressing.geometries import Passes, noisy
from ground.evaluation.stressing.trials import Draw
from ground.measurements import read_observations
from ground.regions.linking import LONGEST_GAP_H, link_tracks, write_arcs
from ground.simulation import load_scenario
from ground.simulation.scenario import Range
from onboard import Status
from tools import markdown
from tools.nights import Night

_DAY, _DAYS, _SKY = Range(0.8, 1.2), Range(0.8, 3.2), (15.0, 90.0)
_PASS_GAP_S = 3600.0
CASES = {
    "low, ground, 2 nights": Passes("low", (_DAYS,), 4, 10.0, 18.0, _SKY),
    "low, ground, 3 nights": Passes("low", (_DAYS,) * 2, 4, 10.0, 18.0, _SKY),
    "low, orbit, 2 days": Passes("low", (_DAY,), 13, 5.0),
    "geostationary, ground, 3 nights": Passes("geostationary", (_DAY,) * 2, 11, 30.0, 2.0, _SKY),
    "geostationary, orbit, 2 days": Passes("geostationary", (_DAY,), 11, 30.0),
}
COUNTS = "whole and `ok`", "part and `ok`", "doubted", "tracks alone", "`ok` yet mixed", "`ok` yet wrong"


def nights(passes: Passes, draw: Draw) -> Night:
    """Each pass as its own track. An object that was drawn twice is kept once."""
    exact, state_at = passes.exact(draw)
    arcs = noisy(draw, exact, state_at).arcs
    breaks = np.flatnonzero(np.diff(arcs.samples["time_s"]) > _PASS_GAP_S) + 1
    bounds = np.union1d(arcs.bounds, breaks)
    tracks = Arcs(arcs.samples, bounds, [f"T{number}" for number in range(len(bounds) - 1)])
    owners = np.searchsorted(arcs.bounds, bounds[:-1], side="right") - 1
    distinct = np.unique(state_at(np.full(len(arcs), arcs.first_time_s[0])), axis=0, return_index=True)[1]
    return Night(tracks, owners, state_at(tracks.middle_time_s, owners)).select(
        np.flatnonzero(np.isin(owners, distinct))
    )


def tally(night: Night, folder: Path) -> Counter[str]:
    """Links one file, and counts its groups by `COUNTS`."""
    write_arcs(night.arcs, "ABCD", folder / "nights.csv")
    links = link_tracks(read_observations(folder / "nights.csv"), max_gap_h=LONGEST_GAP_H)
    night = night.select(np.array([list(night.arcs.names).index(name) for name in links.track_names]))
    counts = Counter(objects=len(set(night.objects)))
    for group, solution in zip(links.groups, links.orbits.solutions, strict=True):
        objects, miss = night.objects[list(group.tracks)], solution["state"] - night.truth[group.tracks[-1]]
        if len(objects) == 1:
            counts["tracks alone"] += 1
        elif group.status != Status.OK:
            counts["doubted"] += 1
        elif len(set(objects)) > 1:
            counts["`ok` yet mixed"] += 1
        elif miss @ np.linalg.solve(solution["covariance"], miss) > 60.0:
            counts["`ok` yet wrong"] += 1
        else:
            counts["whole and `ok`" if len(objects) == np.sum(night.objects == objects[0]) else "part and `ok`"] += 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--count", type=int, default=24, help="objects to draw for each row")
    parser.add_argument("--together", type=int, default=6, help="objects in one file")
    parser.add_argument("--seed", type=int, default=314_159, help="the default was never used in tuning")
    parser.add_argument("--page", type=Path, help="a page of the manual to put the table in")
    options = parser.parse_args()
    draw, rows = Draw(load_scenario("sky"), options.count, options.seed), []
    for name, passes in CASES.items():
        night, counts = nights(passes, draw), Counter[str]()
        files, started_s = np.unique(night.objects, return_inverse=True)[1] // options.together, time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            for file in np.unique(files):
                counts += tally(night.select(np.flatnonzero(files == file)), Path(folder))
        seconds = markdown.figure(time.process_time() - started_s)
        rows.append([name, *(str(counts[each]) for each in ("objects", *COUNTS)), seconds])
        print(*rows[-1], sep="\t", flush=True)
    markdown.publish("nights", markdown.table(["", "objects", *COUNTS, "CPU, s"], rows), options.page)


if __name__ == "__main__":
    main()
