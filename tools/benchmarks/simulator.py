"""How long the simulator takes over the whole sky, and how that grows with the arcs."""

import time
from pathlib import Path

import numpy as np

from ground.simulation import Regime, load_scenario, regime
from ground.simulation.simulator import batches, simulate_batch
from tools.markdown import figure, table

FEWER_ARCS = 2000


def speed_table(catalogue: Path | None, magnitudes: Path | None, fewer_arcs: int = FEWER_ARCS) -> str:
    """CPU time on one core, for the generated sky and for a real catalogue if one is given."""
    rows = []
    for name, files in {
        "generated": (None, None),
        **({catalogue.name: (catalogue, magnitudes)} if catalogue else {}),
    }.items():
        start = time.process_time()
        scenario = load_scenario("sky", catalogue=files[0], magnitudes=files[1])
        seconds = [time.process_time() - start]
        for arcs in (fewer_arcs, 10 * fewer_arcs):
            start = time.process_time()
            regimes = [regime(simulate_batch(scenario, 0, batch).state_middle) for batch in batches(scenario, arcs)]
            seconds.append(time.process_time() - start)
        shares = np.bincount(np.concatenate(regimes), minlength=len(Regime)) / arcs
        rows.append([name, f"{len(scenario.catalogue):,}", *map(figure, seconds), *(f"{each:.0%}" for each in shares)])
    times = "loading, s", f"{fewer_arcs:,} arcs, s", f"{10 * fewer_arcs:,} arcs, s"
    return table(("catalogue", "objects", *times, *(each.name.lower() for each in Regime)), rows)
