"""What a user can say about observation files that the files do not say themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from ground.errors import InputError

if TYPE_CHECKING:  # the command line imports this module, and `--help` must not wait for numpy
    from ground.frames import Site

__all__ = ["Angles", "DateOrder", "ReadOptions"]

DEFAULT_SIGMA_ARCSEC = 2.0


class Angles(StrEnum):
    INERTIAL = "inertial"  # from the observer at reception to the object at emission
    ASTROMETRIC = "astrometric"  # against catalogue stars: shifted by the Earth's orbital velocity
    APPARENT = "apparent"  # from a true attitude: shifted by the observer's velocity about the Earth
    GEOMETRIC = "geometric"  # no light time


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    sigma_arcsec: float | None = None  # default: the file's own, else DEFAULT_SIGMA_ARCSEC
    angles: Angles | str | None = None  # default: what the format implies, else inertial
    site: "Site | None" = None
    stations: "Mapping[str, Site]" = field(default_factory=dict)
    stations_file: str | Path | None = None  # where they were listed, so that no result is written over it
    observer_files: tuple[str | Path, ...] = ()  # element sets, OEMs or tables of positions
    smooth_observer: bool = True
    camera_file: str | Path | None = None
    # The next concern tables alone, and yield to what a header or a cell says.
    columns: str | None = None
    frame: str | None = None  # of right ascension and declination; default GCRF
    time_scale: str | None = None  # default UTC
    time_origin: str | None = None  # for times that are seconds from it
    date_order: DateOrder | None = None
    # These concern ground sites alone.
    refracted: bool | None = None  # whether refraction is still in the angles; default: no, with a note if they are low
    pressure_hpa: float | None = None  # at the site; default: the standard atmosphere's at its height
    temperature_c: float | None = None

    def refuse_frame_and_scale(self, kind: str, file_name: str) -> None:
        """For a format that states both itself."""
        if given := [name for name, value in (("--frame", self.frame), ("--time-scale", self.time_scale)) if value]:
            raise InputError(
                f"{kind} files state their own frame and time scale. Leave out {' and '.join(given)}, and correct the "
                "file if it is wrong. A table given with it can name them in its header.",
                file_name,
            )
