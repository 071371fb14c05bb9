"""A track and a workspace laid out for calling one stage at a time."""

import numpy as np
import pytest

from onboard import Settings, Tracker
from onboard.compiler.memory import allocate
from onboard.estimator.refinement.rows import lay_out_rows
from onboard.estimator.workspace import ROW_BYTES, WORKSPACE
from onboard.tracks.track import TRACK


@pytest.fixture(scope="session")
def staged():
    def lay_out(samples, state=None, model=None):
        """With a state, the fit starts there, at time 0."""
        settings = Settings()
        arena = allocate(Tracker.arena_bytes(settings))
        Tracker(model, settings, arena).push_all(samples)
        work = np.frombuffer(arena, WORKSPACE, 1)[0]
        track = np.frombuffer(arena, TRACK, 1, WORKSPACE.itemsize + settings.store_capacity * ROW_BYTES)[0]
        work["budget"]["limit"] = 1000
        lay_out_rows(track, work)
        if state is not None:
            fit = work["fit"]
            fit["state"], fit["epoch_s"] = state, -track["origin_s"]
            fit["observer_km"] = samples["observer_km"][np.abs(samples["time_s"]).argmin()]
        return track, work

    return lay_out
