"""One ordered map for long jobs: in this process, on all cores, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TypeVar

from threadpoolctl import threadpool_limits

from ground.errors import InputError

__all__ = ["ALL_CORES", "ONE_CORE", "Workers"]

Item = TypeVar("Item")
Result = TypeVar("Result")

CLUSTER_PATIENCE_S = 20
TASKS_AHEAD = 2  # for each worker thread: enough to keep it busy, and few enough to bound memory


@dataclass(frozen=True)
class Workers:
    """`cores` of this machine (None: all), or the Dask scheduler at the address `cluster`."""

    cores: int | None = None
    cluster: str | None = None

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """The results in order. The function must be pure: a task whose worker is lost runs again elsewhere."""
        if self.cluster is not None:
            return _on_cluster(self.cluster, function, items)
        if self.cores == 1 or len(items) <= 1:
            return (_on_one_thread(function, item) for item in items)
        from joblib import Parallel, cpu_count, delayed

        pool = Parallel(min(self.cores or cpu_count(), len(items)), return_as="generator", batch_size=1)
        return pool(delayed(_on_one_thread)(function, item) for item in items)


ONE_CORE = Workers(1)
ALL_CORES = Workers()


def _on_one_thread(function: Callable[[Item], Result], item: Item) -> Result:
    """A threaded BLAS rounds differently for each number of threads, which would make results depend on the host."""
    with threadpool_limits(1):
        return function(item)


def _on_cluster(address: str, function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=CLUSTER_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}. Give its address, as tcp://HOST:8786.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_PATIENCE_S)
        except TimeoutError as error:
            raise InputError(f"the cluster at {address} has no workers. Run: dask worker {address}") from error
        submitted = (client.submit(partial(_on_one_thread, function, item), pure=False) for item in items)
        waiting = deque(islice(submitted, 1))
        while waiting:
            room = TASKS_AHEAD * sum(client.nthreads().values()) - len(waiting)
            waiting.extend(islice(submitted, max(room, 1 if len(waiting) == 1 else 0)))
            try:
                result = waiting.popleft().result()
            except KilledWorker as error:
                raise InputError(f"workers at {address} keep dying on one task. See their logs.") from error
            yield result
