"""The options of every command that solves. Give it a parameter `solving: SolveOptions`, and `@with_solve_options`."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._groups import option_group
from ground.commands._workers import Cores
from ground.errors import InputError
from ground.solve_options import MethodName, SolveOptions, StageName

if TYPE_CHECKING:
    from ground.measurements import Observations
    from ground.solving import Orbits

EXIT_NONE_SOLVED = 1

Epoch = Annotated[str, typer.Option(metavar="first|middle|last|TIME", help="When the state is.")]
Bias = Annotated[float, typer.Option(metavar="ARCSEC", help="1 sigma of each observer's constant error.")]
ClockSigma = Annotated[float, typer.Option(metavar="SECONDS", help="1 sigma of each observer's clock.")]
Drift = Annotated[float, typer.Option(metavar="ARCSEC/S", help="1 sigma of each observer's steady drift in pointing.")]
Wander = Annotated[float, typer.Option(metavar="ARCSEC", help="1 sigma of pointing that wanders, beside --sigma.")]
WanderTime = Annotated[float, typer.Option(metavar="SECONDS", help="The time constant of --wander.")]
PositionBias = Annotated[float, typer.Option(metavar="KM", help="1 sigma of a constant error in observers' positions.")]
PositionSigma = Annotated[
    float | None, typer.Option(metavar="KM", help="Noise in observers' positions. Default: as measured.")
]
PeriapsisMin = Annotated[float | None, typer.Option(metavar="KM", help="The least radius of the orbit.")]
ApoapsisMax = Annotated[float | None, typer.Option(metavar="KM", help="The greatest radius of the orbit.")]


def _solve_options(
    model: Annotated[
        str | None, typer.Option(metavar="NAME_OR_FILE", help="A trained model, such as sky-wdr. Default: none.")
    ] = None,
    stage: Annotated[StageName, typer.Option(case_sensitive=False, help="How far to go.")] = StageName.REFINED,
    method: Annotated[
        MethodName, typer.Option(case_sensitive=False, help="Ours, or a classical one to compare with.")
    ] = MethodName.SHORTARC,
    epoch: Epoch = "middle",
    bias: Bias = 0.0,
    clock_sigma: ClockSigma = 0.0,
    drift: Drift = 0.0,
    wander: Wander = 0.0,
    wander_time: WanderTime = 0.0,
    position_bias: PositionBias = 0.0,
    position_sigma: PositionSigma = None,
    autoregressive: Annotated[
        str, typer.Option("--autoregressive", "--ar", metavar="LIST", help="Correlated noise, such as 0.35,0.55.")
    ] = "",
    moving_average: Annotated[
        str, typer.Option("--moving-average", "--ma", metavar="LIST", help="Correlated noise, such as 0.5,0.6.")
    ] = "",
    mixture: Annotated[bool, typer.Option("--mixture", help="Add a Gaussian mixture, for very short arcs.")] = False,
    periapsis_min: PeriapsisMin = None,
    apoapsis_max: ApoapsisMax = None,
    cores: Cores = None,
) -> SolveOptions:
    return SolveOptions(
        model=model,
        stage=stage,
        method=method,
        epoch=epoch,
        bias_arcsec=bias,
        clock_sigma_s=clock_sigma,
        drift_arcsec_s=drift,
        wander_arcsec=wander,
        wander_time_s=wander_time,
        position_bias_km=position_bias,
        position_sigma_km=position_sigma,
        autoregressive=_coefficients("--autoregressive", autoregressive),
        moving_average=_coefficients("--moving-average", moving_average),
        mixture=mixture,
        periapsis_min_km=periapsis_min,
        apoapsis_max_km=apoapsis_max,
        cores=cores,
    )


with_solve_options = option_group("solving", _solve_options)


def _coefficients(option: str, text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.replace(",", " ").split()))
    except ValueError:
        raise InputError(f"{option} cannot be {text!r}. Give numbers with commas between, like 0.35,0.55.") from None


def solve_and_tell(observations: "Observations", solving: SolveOptions) -> "Orbits":
    """Solves them, and tells the user what was noticed."""
    from ground.solving import solve

    with console.progress_bar() if _takes_long(observations, solving) else nullcontext(console.no_progress) as progress:
        orbits = solve(observations, solving, progress)
    for note in orbits.notes:
        console.note(f"note: {note}")
    return orbits


def _takes_long(observations: "Observations", solving: SolveOptions) -> bool:
    one_by_one = solving.mixture or solving.method != MethodName.SHORTARC
    return len(observations.arcs) > (50 if one_by_one else 5000)
