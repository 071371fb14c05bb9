"""The options of every command that reads observation files.

Give the command a parameter `reading: ReadOptions` and decorate it with `@with_read_options`.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground import console
from ground.commands._groups import option_group
from ground.errors import InputError
from ground.formats.options import Angles, DateOrder, ReadOptions

if TYPE_CHECKING:
    from ground.formats.text import Source
    from ground.measurements import Observations

_MAX_NOTES = 30

Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Tables, TDMs or IOD lines; - for standard input.")]
Sites = Annotated[
    list[str] | None,
    typer.Option(
        "--site", metavar="LAT,LON,METRES", help="The observer's place, WGS84. NAME=LAT,LON,METRES for several."
    ),
]
Stations = Annotated[Path | None, typer.Option("--stations", "--sites", metavar="FILE", help="A list of sites.")]
ObserverFiles = Annotated[
    list[Path] | None,
    typer.Option("--observer", metavar="FILE", help="The observer's orbit: TLE, OEM or a table. May be repeated."),
]


def observer_options(site: list[str] | None, stations: Path | None, observer: list[Path] | None) -> dict[str, Any]:
    """The fields of `ReadOptions` that place observers."""
    from ground.formats.stations import read_stations
    from ground.frames import Site

    entries = [text.rpartition("=") for text in site or []]
    sites = {name: Site.parse(place) for name, _, place in entries}
    if len(sites) < len(entries):
        raise InputError("--site is given twice for one observer. Name each: --site NAME=LAT,LON,METRES.")
    default = sites.pop("", None)
    notes: list[str] = []
    listed = read_stations(stations, notes) if stations else {}
    for note in notes:
        console.note(f"note: {note}")
    return {
        "site": default,
        "stations": listed | sites,
        "stations_file": stations,
        "observer_files": tuple(observer or ()),
    }


def _read_options(
    sigma: Annotated[
        float | None, typer.Option(metavar="ARCSEC", help="Noise on each axis. Default: the file's, else 2.")
    ] = None,
    angles: Annotated[
        Angles | None,
        typer.Option(case_sensitive=False, help="What the angles mean. Default: inertial; IOD: astrometric."),
    ] = None,
    site: Sites = None,
    stations: Stations = None,
    observer: ObserverFiles = None,
    smooth_observer: Annotated[bool, typer.Option(help="Smooth observers' positions where they are noisy.")] = True,
    camera: Annotated[Path | None, typer.Option(metavar="FILE", help="A star sensor's camera, in TOML.")] = None,
    columns: Annotated[
        str | None, typer.Option(metavar="LIST", help="A table's columns: time,ra_hours,dec or ra_deg=NAME,time=3.")
    ] = None,
    frame: Annotated[str | None, typer.Option(metavar="NAME", help="Of a table's angles. Default: GCRF.")] = None,
    time_scale: Annotated[str | None, typer.Option(metavar="NAME", help="Of a table's times. Default: UTC.")] = None,
    time_origin: Annotated[str | None, typer.Option(metavar="TIME", help="If a table's times are seconds.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(case_sensitive=False, help="For 01/02/2024.")] = None,
    refracted: Annotated[
        bool | None, typer.Option(help="Whether refraction is still in a ground site's angles. Default: it is not.")
    ] = None,
    pressure: Annotated[
        float | None, typer.Option(metavar="HPA", help="At the site, for --refracted. Default: by its height.")
    ] = None,
    temperature: Annotated[float | None, typer.Option(metavar="CELSIUS", help="As --pressure.")] = None,
) -> ReadOptions:
    return ReadOptions(
        sigma_arcsec=sigma,
        angles=angles,
        smooth_observer=smooth_observer,
        camera_file=camera,
        columns=columns,
        frame=frame,
        time_scale=time_scale,
        time_origin=time_origin,
        date_order=date_order,
        refracted=refracted,
        pressure_hpa=pressure,
        temperature_c=temperature,
        **observer_options(site, stations, observer),
    )


with_read_options = option_group("reading", _read_options)


def read_files(files: "Sequence[Source]", reading: ReadOptions) -> "Observations":
    """Reads them, and tells the user what was assumed."""
    from ground.measurements import read_observations

    observations = read_observations(files, reading)
    for note in observations.notes[:_MAX_NOTES]:
        console.note(f"note: {note}")
    if len(observations.notes) > _MAX_NOTES:
        console.note(f"note: and {len(observations.notes) - _MAX_NOTES} more; `shortarc inspect` shows a file's own")
    return observations
