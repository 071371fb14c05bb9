"""Measures the shipped models on unseen arcs, against the exact posterior mean and the Cramér–Rao bound.

python -m tools.accuracy short                            # one table, as Markdown
python -m tools.accuracy --page docs/accuracy.md          # every table, put into the manual, and its plot
"""

import argparse
from pathlib import Path

from ground.parallel import Workers
from tools.accuracy import plot, tables
from tools.markdown import publish

IMAGE = Path(__file__).parents[2] / "docs" / "images" / "error-against-arc-length.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=("short", "long", "real-errors", "coverage", "plot"))
    parser.add_argument("--arcs", type=int, default=2000, help="in each set; the plot takes a quarter as many")
    parser.add_argument("--cores", type=int, help="for the exact posterior. Default: all")
    parser.add_argument("--page", type=Path, help="a Markdown file whose marked tables are replaced")
    parser.add_argument("--image", type=Path, default=IMAGE, help="where the plot goes")
    options = parser.parse_args()
    workers = Workers(options.cores)
    parts = {
        "short": lambda: tables.short_arcs(options.arcs, workers),
        "long": lambda: tables.long_arcs(options.arcs),
        "real-errors": lambda: tables.real_errors(options.arcs),
        "coverage": lambda: tables.coverage(options.arcs),
    }
    for name, measure in parts.items():
        if options.part in (None, name):
            publish(name, measure(), options.page)
    if options.part == "plot" or (options.part is None and options.page):
        plot.draw(options.image, max(options.arcs // 4, 1), workers)


if __name__ == "__main__":
    main()
