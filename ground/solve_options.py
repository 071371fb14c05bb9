"""How orbits are found and written. The command line imports this, and `--help` must not wait for numpy."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from ground.errors import InputError

if TYPE_CHECKING:
    from onboard import Model

DEFAULT_UNTIL, DEFAULT_STEP_S = "+1h", 60.0  # of an ephemeris


class StageName(StrEnum):
    ANCHOR = "anchor"
    LEARNED = "learned"
    REFINED = "refined"


class MethodName(StrEnum):
    SHORTARC = "shortarc"
    GAUSS = "gauss"
    GAUSS_ITERATED = "gauss-iterated"
    LAPLACE = "laplace"


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    OPM = "opm"
    OPM_XML = "opm-xml"
    OEM = "oem"
    OEM_XML = "oem-xml"


@dataclass(frozen=True, kw_only=True)
class SolveOptions:
    model: "Model | str | Path | None" = None  # a shipped name or a .sarc file
    stage: StageName | str = StageName.REFINED
    method: MethodName | str = MethodName.SHORTARC
    epoch: str | float = "middle"  # first, middle, last, a time as text, or TAI seconds
    bias_arcsec: float = 0.0  # 1σ of a constant error on each axis, for each observer
    clock_sigma_s: float = 0.0  # 1σ of a constant error in each observer's time tags
    position_sigma_km: float | None = None  # noise in observers' positions; default: as measured in smoothing
    autoregressive: tuple[float, ...] = ()  # ARMA coefficients of the angle noise, whose total stays sigma
    moving_average: tuple[float, ...] = ()
    periapsis_min_km: float | None = None  # radii, from the Earth's centre
    apoapsis_max_km: float | None = None
    mixture: bool = False
    cores: int | None = None  # default: all
    drift_arcsec_s: float = 0.0  # 1σ, on each axis, of an error that grows steadily from each observer's first sample
    wander_arcsec: float = 0.0  # 1σ, on each axis, of a Gauss–Markov error beside the white noise
    wander_time_s: float = 0.0  # its time constant
    position_bias_km: float = 0.0  # 1σ of a constant error on each axis of each observer's position


def check_wander(size_arcsec: float, time_s: float) -> None:
    if (size_arcsec > 0.0) != (time_s > 0.0):
        raise InputError("--wander and --wander-time go together: its size in arcseconds, and its time constant.")
