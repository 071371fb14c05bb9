from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground import console
from ground.commands import _radio
from ground.commands._observations import read_files, with_read_options
from ground.commands._solving import EXIT_NONE_SOLVED
from ground.formats.options import ReadOptions

if TYPE_CHECKING:
    from ground.radio import Match

_STALE_DAYS = 14
_COLUMNS = {  # a key of the record: its heading, its divisor and its decimals
    "residual_rms_hz": ("RMS, kHz", 1e3, 3),
    "carrier_hz": ("carrier, MHz", 1e6, 6),
    "residual_rms_km_s": ("RMS, km/s", 1, 4),
    "residual_rms_arcsec": ("RMS, arcsec", 1, 1),
    "residual_rms_km": ("RMS, km", 1, 2),
    "lead_s": ("ahead, s", 1, 1),
    "age_days": ("TLE age, days", 1, 1),
}


@with_read_options
def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Doppler or angles: strf, tables, TDMs or IOD.")
    ],
    tles: Annotated[
        list[Path], typer.Option("--tles", "--tle", metavar="FILE", help="The candidates. May be repeated.")
    ],
    top: Annotated[int, typer.Option(min=1, max=1000, help="How many to show for each track.")] = 10,
    carrier: _radio.CarrierMhz = None,
    *,
    reading: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="One object a line.")] = False,
) -> None:
    """Rank candidate TLEs by how well they explain Doppler or angle observations."""
    from ground.formats.tle import read_tles
    from ground.radio import rank_tles

    candidates = list(dict.fromkeys(tle for path in tles for tle in read_tles(path)))
    ranked = False
    for track, measured, light_time in _tracks(files, reading, carrier):
        matches = rank_tles(measured, candidates, top, light_time)
        records = [_record(track, len(measured), rank, match) for rank, match in enumerate(matches, 1)]
        ranked |= bool(matches)
        if as_json:
            for record in records:
                console.print_json(record)
        elif records:
            _print_table(records)
        if failed := min(top, len(candidates)) - len(matches):
            console.note(f"note: {track}: SGP4 cannot carry {failed} or more of the TLEs to these times")
        if matches and not matches[0].above_horizon:
            console.note(f"note: {track}: every candidate was below the horizon. Check the sites and the times.")
        if matches and (age_days := abs(matches[0].age_days)) > _STALE_DAYS:
            console.note(f"note: {track}: the best TLE is {age_days:,.0f} days from these times, so it may be far off")
    if not ranked:
        raise typer.Exit(EXIT_NONE_SOLVED)


def _tracks(files: Sequence[str], reading: ReadOptions, carrier_mhz: float | None) -> Iterator[tuple[str, Any, bool]]:
    from ground.formats.text import read_text
    from ground.radio.reading import holds_radio

    radio: list[str] = []
    angles: list[str] = []
    with TemporaryDirectory() as folder:
        for name in files:
            text = read_text(name)
            if name == "-" or not Path(name).is_file():  # a stream cannot be read again once its kind is known
                name = str(Path(folder, "stdin" if name == "-" else Path(name).name))
                Path(name).write_bytes(text.content)
            (radio if holds_radio(text, reading) else angles).append(name)
        if radio:
            yield from ((name, each, True) for name, each in _radio.read_files(radio, reading, carrier_mhz).items())
        if angles:
            seen = read_files(angles, reading)
            yield from ((name, seen.arcs[index], seen.light_time) for index, name in enumerate(seen.arcs.names))


def _record(track: str, points: int, rank: int, match: "Match") -> dict[str, Any]:
    return {
        "track": track,
        "rank": rank,
        "number": match.tle.number,
        "name": match.tle.name,
        "points": points,
        "residual_rms_hz": match.residuals.frequency_hz,
        "residual_rms_km_s": match.residuals.range_rate_km_s,
        "residual_rms_arcsec": match.residuals.angle_arcsec,
        "residual_rms_km": match.residuals.range_km,
        "carrier_hz": match.carrier_hz,
        "lead_s": match.lead_s,
        "age_days": match.age_days,
        "above_horizon": match.above_horizon,
    }


def _print_table(records: list[dict[str, Any]]) -> None:
    columns = {key: form for key, form in _COLUMNS.items() if records[0][key] is not None}
    rows = [
        [str(record["rank"]), record["number"], record["name"]]
        + [f"{record[key] / divisor:,.{decimals}f}" for key, (_, divisor, decimals) in columns.items()]
        + ["" if record["above_horizon"] else "below the horizon"]
        for record in records
    ]
    headings = ["rank", "number", "name", *(form[0] for form in columns.values()), ""]
    console.print_table(f"{records[0]['track']}: {records[0]['points']:,} points", headings, rows)
