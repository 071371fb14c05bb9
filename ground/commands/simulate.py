from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground import console
from ground.commands import _radio, _scenario
from ground.commands._outputs import check_results
from ground.commands._scenario import (
    CatalogueFile,
    Duration,
    LimitingMagnitude,
    MagnitudesFile,
    Observers,
    ScenarioName,
)
from ground.commands._workers import Cluster, Cores

if TYPE_CHECKING:
    from ground.simulation.scenario import Noise


def command(
    scenario: ScenarioName,
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV file of observations.")],
    truth: Annotated[Path | None, typer.Option(help="The CSV file of true states. Default: NAME-truth.csv.")] = None,
    arcs: Annotated[int, typer.Option(min=1, help="A radio scenario gives one recording.")] = 100,
    duration: Duration = None,
    observers: Observers = None,
    catalogue: CatalogueFile = None,
    magnitudes: MagnitudesFile = None,
    limiting_magnitude: LimitingMagnitude = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    cores: Cores = None,
    cluster: Cluster = None,
    as_json: Annotated[bool, typer.Option("--json", help="The summary as one object.")] = False,
) -> None:
    """Write simulated observations, and each track's true state at mid-arc."""
    from ground.errors import InputError
    from ground.parallel import Workers
    from ground.simulation import write_simulation
    from ground.simulation.output import OBSERVATION_COLUMNS, TRUTH_COLUMNS

    truth = truth or output.parent / f"{output.stem}-truth.csv"
    if Path(scenario).is_file() and Path(scenario).resolve() in (output.resolve(), truth.resolve()):
        raise InputError("is the scenario itself. Write the results to other files.", scenario)
    check_results([truth], [catalogue, magnitudes], own_header=TRUTH_COLUMNS)
    if _radio.is_scenario(scenario):
        _radio.refuse_given({"--duration": duration, "--observers": observers, "--cluster": cluster})
        _radio.refuse_given(
            {"--catalogue": catalogue, "--magnitudes": magnitudes, "--limiting-magnitude": limiting_magnitude}
        )
        _radio.simulate(scenario, output, truth, seed, as_json)
        return
    check_results([output], [catalogue, magnitudes], own_header=f"{OBSERVATION_COLUMNS}(,sigma_arcsec)?")
    loaded = _scenario.load(scenario, catalogue, magnitudes, limiting_magnitude).narrowed(duration, observers)
    with console.progress_bar() as progress:
        samples = write_simulation(loaded, arcs, seed, output, truth, Workers(cores, cluster), progress)
    if as_json:
        console.print_json({"arcs": arcs, "samples": samples, "observations": str(output), "truth": str(truth)})
        return
    print(console.printable(f"Wrote {samples:,} samples of {arcs:,} tracks to {output}, and their truth to {truth}."))
    if flags := _solving_flags(loaded.noise):
        print(f"Solve them with {flags}.")


def _solving_flags(noise: "Noise") -> str:
    """What the file does not say itself. It states a sigma that varies, and noise in positions is measured."""
    low, high = noise.sigma_arcsec
    sizes = {
        "sigma": low * (low == high),
        "bias": noise.bias_arcsec,
        "drift": noise.drift_arcsec_s,
        "wander": noise.wander_arcsec,
        "wander-time": noise.wander_time_s * bool(noise.wander_arcsec),
        "clock-sigma": noise.clock_sigma_s,
        "position-bias": noise.position_bias_km,
    }
    lists = {"autoregressive": noise.autoregressive, "moving-average": noise.moving_average}
    flags = [f"--{name} {size:g}" for name, size in sizes.items() if size]
    return " ".join(flags + [f"--{name}={','.join(map(str, terms))}" for name, terms in lists.items() if terms])
