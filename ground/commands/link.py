import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from ground import console
from ground.commands._observations import Files, read_files, with_read_options
from ground.commands._outputs import check_results, input_paths
from ground.commands._solving import EXIT_NONE_SOLVED, ApoapsisMax, Bias, ClockSigma, PeriapsisMin, PositionSigma
from ground.formats.options import ReadOptions
from ground.region_options import DEFAULT_MAX_GAP_H
from ground.solve_options import SolveOptions

_HEADINGS = "tracks", "status", "rivals", "log ratio", "sigma, km", "a, km", "e", "i, deg"
_OWN_HEADER = "track,time,ra_deg,dec_deg,observer,obs_x_km,obs_y_km,obs_z_km,sigma_arcsec"


@with_read_options
def command(
    files: Files,
    reading: ReadOptions,
    periapsis_min: PeriapsisMin = None,
    apoapsis_max: ApoapsisMax = None,
    bias: Bias = 0.0,
    clock_sigma: ClockSigma = 0.0,
    position_sigma: PositionSigma = None,
    max_gap: Annotated[float, typer.Option(metavar="HOURS", help="Between tracks compared.")] = DEFAULT_MAX_GAP_H,
    min_log_ratio: Annotated[
        float | None, typer.Option(help="The evidence that a link needs. Default: the log of the number of tracks.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE.csv", help="Write the samples, named by object.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one object a line.")] = False,
) -> None:
    """Group a night's tracks by object."""
    from ground.products.advice import doubts
    from ground.products.table import aligned
    from ground.regions.linking import link_tracks, write_linked
    from onboard import ARCSEC

    options = SolveOptions(
        periapsis_min_km=periapsis_min,
        apoapsis_max_km=apoapsis_max,
        bias_arcsec=bias,
        clock_sigma_s=clock_sigma,
        position_sigma_km=position_sigma,
    )
    check_results([output], input_paths(files, reading, options), _OWN_HEADER)
    observations = read_files(files, reading)
    with console.progress_bar() as progress:
        links = link_tracks(observations, options, min_log_ratio=min_log_ratio, max_gap_h=max_gap, progress=progress)
    if output:
        write_linked(observations, links, output)
        console.note(
            f"note: `shortarc solve` reads {output}" + " with --angles geometric" * (not observations.light_time)
        )
        if observations.bias_rad is not None and (left_rad := observations.bias_rad.max(initial=0.0)):
            console.note(
                f"note: its angles are free of refraction; for what may be left, add {left_rad / ARCSEC:.2g} to --bias"
            )
    if as_json:
        for record in links.records():
            console.print_json(record)
    else:
        sys.stdout.writelines(aligned([_HEADINGS, *map(_row, links.records())], left=3))
    sys.stdout.flush()
    linked = sum(len(group.tracks) > 1 for group in links.groups)
    console.note(
        f"tracks: {len(links.track_names):,}; linked groups: {linked:,}; alone: {len(links.groups) - linked:,}"
    )
    for note in links.notes:
        console.note(f"note: {note}")
    for doubt in doubts(links.orbits):
        console.note(doubt)
    if not links.orbits.solved.any():
        raise typer.Exit(EXIT_NONE_SOLVED)


def _row(record: dict[str, Any]) -> list[str]:
    from ground.products.table import fixed, rounded

    elements = record["elements"] or {}
    return [
        ", ".join(record["tracks"]),
        record["status"],
        ", ".join(record["rivals"]) or "-",
        fixed(record["log_likelihood_ratio"] if len(record["tracks"]) > 1 else None, 1),
        rounded(record["position_sigma_km"]),
        fixed(elements.get("semi_major_axis_km"), 0),
        fixed(elements.get("eccentricity"), 4),
        fixed(elements.get("inclination_deg"), 2),
    ]
