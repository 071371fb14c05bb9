"""What every reader of radio measurements gives: a file's rows, before their stations are placed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ground.formats.sightings import Labels
from ground.frames import Site
from onboard.compiler.memory import Floats


@dataclass
class Rows:
    file_name: str
    format: str
    line_numbers: NDArray[np.int64]
    tracks: Labels
    stations: Labels
    time_s: Floats
    values: Floats  # (rows, quantities); NaN where not measured
    sites: dict[str, Site] = field(default_factory=dict)  # those that the file itself places
    notes: list[str] = field(default_factory=list)  # what was assumed or passed over
