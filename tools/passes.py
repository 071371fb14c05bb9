"""Measures tracks whose passes lie far apart, and far objects, with no model and with `sky-wdr`.

python -m tools.passes [--tracks N] [--page docs/estimator.md]
"""

import argparse
from pathlib import Path

from ground import console
from ground.evaluation import stress
from ground.simulation import load_scenario
from onboard import load_model
from tools.markdown import publish, table

CONDITIONS = "day-*", "week-*", "ground-*", "hyperbolic", "cislunar"
UNSEEN_SEED = 1224


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tracks", type=int, default=150, help="of each condition")
    parser.add_argument("--page", type=Path, help="a Markdown file whose marked table is replaced")
    options = parser.parse_args()
    with console.progress_bar() as progress:
        columns = [
            stress(model, load_scenario("geo"), options.tracks, UNSEEN_SEED, conditions=CONDITIONS, progress=progress)
            for model in (None, load_model("sky-wdr"))
        ]
    rows = [
        [f"`{scores[0].condition}`", *(f"{each.ok.value:.0%}, {each.wrong_solutions} wrong" for each in scores)]
        for scores in zip(*columns, strict=True)
    ]
    publish("passes", table([f"{options.tracks:,} tracks of", "no model", "`sky-wdr`"], rows), options.page)


if __name__ == "__main__":
    main()
