"""A day of flight, with and without faults: python -m tools.endurance [--page docs/flight-computer.md]"""

import argparse
import time
from pathlib import Path

from ground.flight import FlyOptions, fly
from ground.flight.flying import own_model
from ground.simulation import Scenario, load_scenario
from tools.markdown import publish, table

UNSEEN_SEED = 314_159  # that nothing was tuned on


def resident_mib() -> float:
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(status["VmRSS"].split()[0]) / 1024


def measure(scenario: Scenario, faults: str, hours: float, seed: int) -> dict[str, str]:
    marks: dict[int, tuple[float, float]] = {}  # by per cent flown: processor time and memory

    def progress(activity: str, finished: float) -> None:
        if activity.startswith("flying") and int(100 * finished) not in marks:
            marks[int(100 * finished)] = time.process_time(), resident_mib()

    options = FlyOptions(faults=faults, seed=seed)
    flight = fly(scenario, own_model(scenario.name), options, minutes=60 * hours, progress=progress)
    (started_s, _), (_, early_mib), (ended_s, last_mib) = marks[0], marks[5], marks[100]
    shown = {label: text for label, text in flight.headlines().items() if label not in ("speed", "time per cycle")}
    undetected = {name: t["injected"] - t["detected"] for name, t in flight.summary()["faults"].items()}
    for name, row in flight.by_regime().items():
        shown[f"{name}: passes, tracked, ending ok"] = (
            "{passes_10s:,}, {passes_10s_tracked:,}, {passes_10s_ok:,}".format(**row)
        )
    if flight.regimes is not None:
        shown = {"model": flight.model_name or "none"} | shown
    return shown | {
        "faults not detected": ", ".join(f"{count} `{name}`" for name, count in undetected.items() if count) or "-",
        "whole process's memory, at 5% and at the end": f"{early_mib:.1f} and {last_mib:.1f} MiB",
        "speed by processor time, with sensor and bench": f"{3600 * hours / (ended_s - started_s):,.0f} × real time",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--seed", type=int, default=UNSEEN_SEED)
    parser.add_argument("--page", type=Path, help="a page of the manual whose table to refresh")
    parser.add_argument("--sky", metavar="CATALOGUE", type=Path, help="fly `sky`, and then this real catalogue too")
    options = parser.parse_args()
    if options.sky:
        own, real = (
            measure(load_scenario("sky", catalogue=catalogue), "none", options.hours, options.seed)
            for catalogue in (None, options.sky)
        )
        rows = [[label, text, real.get(label, "-")] for label, text in own.items() if label != "faults not detected"]
        publish("sky", table(["", "`sky`", f"`--catalogue {options.sky.name}`"], rows), options.page)
        return
    clean, faulty = (measure(load_scenario("geo"), faults, options.hours, options.seed) for faults in ("none", "all"))
    rows = [[label, clean.get(label, "-"), text] for label, text in faulty.items()]
    publish("endurance", table(["", "no faults", "`--faults all`"], rows), options.page)


if __name__ == "__main__":
    main()
