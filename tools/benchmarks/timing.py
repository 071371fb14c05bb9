"""Timing that holds up on a shared machine."""

import time
from collections.abc import Callable, Mapping

from threadpoolctl import threadpool_limits

ROUNDS = 15  # a shared machine is slow for seconds at a time
ROUND_S = 0.05


def best_seconds(
    calls: Mapping[str, Callable[[], object]], clock: Callable[[], float] = time.thread_time, rounds: int = ROUNDS
) -> dict[str, float]:
    """For one of each call: the best of several rounds, taken in turn so that all meet the same machine.

    The default clock is this thread's CPU time, which does not charge a Java peer for its compiler and collector.
    """
    with threadpool_limits(1):
        timings = [{name: _seconds_a_call(call, clock) for name, call in calls.items()} for _ in range(rounds)]
    return {name: min(seconds[name] for seconds in timings) for name in calls}


def _seconds_a_call(call: Callable[[], object], clock: Callable[[], float]) -> float:
    calls, start = 0, clock()
    while (spent := clock() - start) < ROUND_S:
        call()
        calls += 1
    return spent / calls
