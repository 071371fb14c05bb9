"""What `simulate`, `train` and `solve` do when they are given a radio scenario, a radio model or a TLE."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands._groups import option_group
from ground.commands._outputs import check_results, input_paths
from ground.errors import InputError
from ground.files import check_outputs
from ground.formats.options import ReadOptions
from ground.solve_options import SolveOptions, StageName

if TYPE_CHECKING:
    from ground.radio import RadioOrbit, Recording
    from ground.solving import Orbits

_MAX_NOTES = 30
_POINTS_HEADER = r"time,[\w,]*station,lat_deg,lon_deg,height_m"
_LABELS_HEADER = f"track,{_POINTS_HEADER}"

CarrierMhz = Annotated[
    float | None,
    typer.Option("--carrier", metavar="MHZ", min=10, max=1e6, help="What a table's Doppler shifts count from."),
]


@dataclass(frozen=True)
class RadioOptions:
    tle: Annotated[
        Path | None,
        typer.Option("--tle", "--tles", metavar="FILE", help="Fit Doppler or range from the best of these."),
    ] = None
    carrier: CarrierMhz = None
    tle_out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write radio orbits as TLEs.")] = None
    labels_out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a cluster's points, each with its spacecraft.")
    ] = None


with_radio_options = option_group("radio", RadioOptions)


def is_scenario(name: str) -> bool:
    """Whether this is a scenario file with a prior."""
    from ground.formats.text import read_text

    return Path(name).is_file() and bool(re.search(rb"(?m)^\s*(\[\s*prior\s*\]|prior\s*[.=])", read_text(name).content))


def is_asked_for(solving: SolveOptions, radio: RadioOptions) -> bool:
    from onboard import load_model
    from onboard.inference.artifact import InputMap

    if radio.tle or (
        isinstance(solving.model, str)
        and Path(solving.model).is_file()
        and load_model(solving.model).header["input_map"] == InputMap.BAG_OF_ROWS
    ):
        return True
    if radio != RadioOptions():
        raise InputError("--carrier, --tle-out and --labels-out are for radio orbits. Add --tle or a radio --model.")
    return False


def refuse_given(options: Mapping[str, object]) -> None:
    """Refuses those of these options that were given, which mean nothing for radio measurements."""
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"{', '.join(given)} cannot be used for radio orbits. Leave it out.")


def simulate(scenario: str, output: Path, truth: Path, seed: int, as_json: bool) -> None:
    from ground.radio import load_radio_scenario, write_radio_simulation

    check_results([output], own_header=_POINTS_HEADER)
    samples = write_radio_simulation(load_radio_scenario(scenario), seed, output, truth)
    if as_json:
        console.print_json({"arcs": 1, "samples": samples, "observations": str(output), "truth": str(truth)})
    else:
        print(console.printable(f"Wrote {samples:,} points to {output}, and the true states to {truth}."))


def train(scenario: str, output: Path, orbits: int | None, seed: int, as_json: bool) -> None:
    from ground.radio import load_radio_scenario, train_radio_model
    from ground.radio.training import DEFAULT_ORBITS

    loaded = load_radio_scenario(scenario)
    with console.progress_bar() as progress:
        model = train_radio_model(loaded, DEFAULT_ORBITS if orbits is None else orbits, seed, progress)
    model.save(output)
    if as_json:
        console.print_json(model.artifact.describe() | {"name": str(output)})
        return
    held_out = model.held_out
    print(console.printable(f"{output}: {len(model.artifact):,} bytes. On {held_out['orbits']} held-out orbits:"))
    errors = ", ".join(f"{km:.3g}" for km in held_out["mean_position_error_km"])
    print(f"  mean position error before the fit: {errors} km")
    if model.spacecraft_count > 1:
        print(f"  points mislabelled: {held_out['mislabelled_share']:.2%}")


def read_files(files: Sequence[str], reading: ReadOptions, carrier_mhz: float | None) -> "dict[str, Recording]":
    """Reads them, and tells the user what was assumed."""
    from ground.radio import read_recordings

    recordings = read_recordings(files, reading, carrier_mhz and carrier_mhz * 1e6)
    for note in list(dict.fromkeys(note for each in recordings.values() for note in each.notes))[:_MAX_NOTES]:
        console.note(f"note: {note}")
    return recordings


def solve(
    files: Sequence[str], reading: ReadOptions, solving: SolveOptions, radio: RadioOptions, outputs: Sequence[Path]
) -> "Orbits":
    """`outputs` are the files that the caller will write."""
    from ground.formats.tle import read_tles
    from ground.radio import as_orbits, load_radio_model, solve_from_tles, solve_recording, write_labels, write_tles
    from ground.radio.products import spacecraft_names
    from onboard import Stage

    model_path = None if solving.model in (None, "none") else str(solving.model)
    _check_options(reading, solving, radio, model_path)
    check_outputs([*outputs, radio.tle_out, radio.labels_out], [*input_paths(files, reading, solving), radio.tle])
    check_results([radio.tle_out])
    check_results([radio.labels_out], own_header=_LABELS_HEADER)
    model, tles = model_path and load_radio_model(model_path), read_tles(radio.tle) if radio.tle else []
    if model and not reading.site:
        reading = replace(reading, stations={s.name: s.site for s in model.setup.stations} | dict(reading.stations))
    found: dict[str, RadioOrbit] = {}
    for track, recording in read_files(files, reading, radio.carrier).items():
        epoch_s = _epoch_s(solving.epoch, recording)
        orbits = solve_recording(model, recording, epoch_s) if model else [solve_from_tles(tles, recording, epoch_s)]
        found |= dict(zip(spacecraft_names(track, len(orbits)), orbits, strict=True))
        if model and all(orbit.learned_state is None for orbit in orbits):
            console.note(f"note: {track}: the model knows none of these passes, so only its prior was used")
    if radio.tle_out and (written := write_tles(found, radio.tle_out)) < len(found):
        console.note(f"note: {len(found) - written} of {len(found)} orbits have no TLE, as SGP4 cannot follow them")
    if radio.labels_out and any(len(orbit.points) for orbit in found.values()):
        write_labels(found, radio.labels_out)
    return as_orbits(found, model_path, Stage[solving.stage.upper()])


def _check_options(reading: ReadOptions, solving: SolveOptions, radio: RadioOptions, model: str | None) -> None:
    if radio.tle and model:
        raise InputError("--tle and --model are two ways to start. Give one.")
    if solving.stage not in (StageName.REFINED, *[StageName.LEARNED] * bool(model)):
        raise InputError(f"there is no {solving.stage} stage here. Use refined, or learned with a radio --model.")
    for_angles = SolveOptions(model=solving.model, stage=solving.stage, epoch=solving.epoch, cores=solving.cores)
    if solving != for_angles or reading.sigma_arcsec or reading.refracted or reading.observer_files:
        raise InputError(
            "the options for noise, observers' orbits, methods and mixtures are for sky angles. Leave them out: "
            "a radio model holds its noise, and with --tle the noise is measured."
        )


def _epoch_s(epoch: str | float, recording: "Recording") -> float:
    import numpy as np

    from ground.arcs import Arcs
    from ground.solving.settings import epochs_s

    return float(epochs_s(epoch, Arcs(recording.points, np.array([0, len(recording)]), [""]))[0])
