"""Train the shipped models again, with the defaults of `shortarc train` and a fixed seed.

python -m tools.rebuild_models [NAME...] [--catalogues FILE... [--magnitudes FILE]]

The sky models need real catalogues, which docs/sky-models.md names. Without them they are left as they are.
"""

import argparse
import time

from ground import console
from ground.files import write_whole
from ground.parallel import Workers
from ground.simulation import load_scenario
from ground.training import train
from ground.training.trainer import DEFAULT_ARCS, SKY_ARCS
from onboard.model import SHIPPED_FOLDER

MODELS = ("geo-wdr", "geo-gpr", "gnss-wdr", "leo-wdr", "sky-wdr", "sky-gpr")  # each is scenario-method
SEED = 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=MODELS, metavar="NAME", help=", ".join(MODELS))
    parser.add_argument("--cores", type=int)
    parser.add_argument("--catalogues", nargs="+", default=[], metavar="FILE")
    parser.add_argument("--magnitudes", metavar="FILE")
    options = parser.parse_args()
    for name in options.names:
        scenario, method = name.split("-")
        skies = [load_scenario("sky", catalogue=file, magnitudes=options.magnitudes) for file in options.catalogues]
        if scenario == "sky" and not skies:
            print(f"{name}: left as it is, since no --catalogues were given")
            continue
        source, arcs = (skies, SKY_ARCS) if scenario == "sky" else (load_scenario(scenario), DEFAULT_ARCS)
        started_s = time.perf_counter()
        with console.progress_bar() as progress:
            training = train(source, method, arcs=arcs, seed=SEED, workers=Workers(options.cores), progress=progress)
        write_whole(SHIPPED_FOLDER / f"{name}.sarc", bytes(training.model))
        print(
            f"{name}: {len(training.model):,} bytes, {time.perf_counter() - started_s:.0f} s",
            *training.sizes,
            *training.accuracy,
            sep="\n  ",
        )


if __name__ == "__main__":
    main()
