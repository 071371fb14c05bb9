"""Fuzzes the model loader and the packet decoder with numba's bounds checks on.

    python -m tools.fuzz models --cases 200000
    python -m tools.fuzz packets --cases 500000

Records are not arrays, so no bounds check sees past their ends. Every buffer therefore also lies against a page that
cannot be touched. A finding stops the run with a traceback; the same seed finds it again.
"""

import argparse
import faulthandler
import os
import time
from collections import Counter

_LONGEST_CASE_S = 600  # compilation included; past it, the run is taken to hang


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("target", choices=["models", "packets"])
    parser.add_argument("--cases", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    os.environ["NUMBA_BOUNDSCHECK"] = "1"  # before numba is imported
    faulthandler.enable()
    from tools.fuzzing import models, packets
    from tools.fuzzing.memory import bounds_are_checked

    if not bounds_are_checked():
        raise SystemExit("numba's bounds checks are off")
    outcomes: Counter[str] = Counter()
    cases = (models if options.target == "models" else packets).cases(options.seed)
    for number, outcome in zip(range(options.cases), cases, strict=False):
        if number % 1000 == 0:
            faulthandler.dump_traceback_later(_LONGEST_CASE_S, exit=True)
        outcomes.update(outcome)
    print(f"{options.cases:,} cases in {time.process_time():.0f} s of CPU, with no finding. What they led to:")
    for name, count in outcomes.most_common():
        print(f"{count:12,}  {name}")


if __name__ == "__main__":
    main()
