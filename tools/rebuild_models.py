"""Train the shipped models again, with the defaults of `shortarc train` and a fixed seed.

python -m tools.rebuild_models [NAME...]
"""

import argparse
import time

from ground import console
from ground.files import write_whole
from ground.parallel import Workers
from ground.simulation import load_scenario
from ground.training import train
from onboard.model import SHIPPED_FOLDER

MODELS = ("geo-wdr", "geo-gpr", "gnss-wdr", "leo-wdr")  # each is scenario-method
SEED = 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", default=MODELS, metavar="NAME", help=", ".join(MODELS))
    parser.add_argument("--cores", type=int)
    options = parser.parse_args()
    for name in options.names:
        scenario, method = name.split("-")
        started_s = time.perf_counter()
        with console.progress_bar() as progress:
            training = train(
                load_scenario(scenario), method, seed=SEED, workers=Workers(options.cores), progress=progress
            )
        write_whole(SHIPPED_FOLDER / f"{name}.sarc", bytes(training.model))
        print(
            f"{name}: {len(training.model):,} bytes, {time.perf_counter() - started_s:.0f} s",
            *training.accuracy,
            sep="\n  ",
        )


if __name__ == "__main__":
    main()
