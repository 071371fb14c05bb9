"""From examples to a packed model: the population's prior, the lessons, the fit, and its held-out accuracy."""

import importlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ground.console import Progress, no_progress
from ground.errors import InputError
from ground.export.artifact import ModelParts, pack, unpack
from ground.parallel import ONE_CORE, Workers
from ground.simulation import Scenario
from ground.training.accuracy import Accuracy, held_out_accuracy
from ground.training.examples import SHORT_SHARE, Examples, Lessons, lessons_from, shuffled, simulated_examples
from ground.training.expansion import blank_model
from ground.training.population import describe_population
from ground.training.sky import gather_sky
from ground.training.sky_kernels import FEWEST_KERNELS, MOST_KERNELS
from onboard import Model
from onboard.compiler.memory import Floats
from onboard.inference.artifact import HEADER_BYTES
from onboard.inference.sky_layout import KERNEL_BYTES
from onboard.inference.training_range import CORRECTION_COUNT, FEATURE_COUNT, TRACK_INPUT_BYTES

# A method is a module with MOST_ATOMS, `model_bytes` and `fit`, as `wdr` has them. Beside it, its usual budget.
METHODS = {"wdr": ("ground.training.wdr", 16 * 1024), "gpr": ("ground.training.sparse_process", 64 * 1024)}
DEFAULT_ARCS, FEWEST_ARCS, MOST_ARCS = 100_000, 200, 5_000_000
DEFAULT_ITERATIONS = 300
SKY_BUDGETS, SKY_ARCS = {"wdr": 32 * 1024, "gpr": 64 * 1024}, 20_000

_DESCRIPTION_BYTES = 1024  # kept free for the description
_FIXED_BYTES = HEADER_BYTES + 16 * FEATURE_COUNT + 8 * CORRECTION_COUNT + TRACK_INPUT_BYTES + _DESCRIPTION_BYTES
_SKY_ATOMS, _LEAST_GAIN = (8, 32), 0.01  # the sizes of a sky model's correction, and what the larger must gain
_ATOM_STEP = 8  # whole vectors
_LESSONS_AN_ATOM = 250  # with fewer, the model would learn their noise
_HELD_OUT_ARCS, _ARCS_AT_A_TIME = 6000, 50_000


@dataclass(frozen=True)
class SizeTrial:
    """One size tried under a budget, with its position error on the shortest validation arcs."""

    bytes: int
    atoms: int
    median_km: float
    rms_km: float


@dataclass(frozen=True)
class Training:
    model: Model
    accuracy: list[Accuracy]  # on arcs that played no part in fitting or in choosing the size
    sizes: list[SizeTrial]  # empty unless a budget was given


def train(
    source: Scenario | Sequence[Scenario] | Examples,
    method: str = "wdr",
    *,
    arcs: int = DEFAULT_ARCS,
    budget_bytes: int | None = None,
    iterations: int = DEFAULT_ITERATIONS,
    seed: int = 0,
    workers: Workers = ONE_CORE,
    progress: Progress = no_progress,
) -> Training:
    """Train on `arcs` arcs of a scenario, or on given examples. With a budget, the best of several sizes is kept.

    A scenario of natural passes gives a sky model. So do several, such as one for each year's catalogue.
    """
    if method not in METHODS:
        raise InputError(f"there is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    count = len(source) if isinstance(source, Examples) else arcs
    if not FEWEST_ARCS <= count <= MOST_ARCS:
        raise InputError(f"training takes {FEWEST_ARCS} to {MOST_ARCS:,} arcs with known orbits, not {count:,}.")
    module = importlib.import_module(METHODS[method][0])
    if isinstance(source, Sequence) or (isinstance(source, Scenario) and source.passes is not None):
        scenarios = [source] if isinstance(source, Scenario) else source
        with threadpool_limits(1):
            return _train_sky(scenarios, method, count, budget_bytes, iterations, seed, workers, progress)
    most_atoms = _atoms_within(module, METHODS[method][1] if budget_bytes is None else budget_bytes)
    with threadpool_limits(1):  # so that a seed gives one model, whatever the count of cores
        population, lessons, validation, held_out = _gather(source, count, seed, workers, progress)
        most_atoms = min(most_atoms, max(len(lessons) // _LESSONS_AN_ATOM // _ATOM_STEP, 1) * _ATOM_STEP)
        shares = (1,) if budget_bytes is None else (8, 4, 2, 1)
        sizes = sorted({max(most_atoms // share // _ATOM_STEP, 1) * _ATOM_STEP for share in shares})
        candidates: list[ModelParts] = []

        def report(activity: str, finished: float) -> None:
            done = len(candidates)
            progress(activity, 0.2 + 0.78 * (sum(sizes[:done]) + finished * sizes[done]) / sum(sizes))

        for atom_count in sizes:
            candidates.append(module.fit(lessons, population, atom_count, iterations, workers, report))

    progress("measuring on held-out arcs", 0.98)
    facts = _facts(source, method, count, seed)

    def described(index: int, accuracy: list[Accuracy]) -> Model:
        return _described(candidates[index], facts, accuracy)

    trials = []
    for index, atom_count in enumerate(sizes if budget_bytes is not None else []):
        accuracy = held_out_accuracy(described(index, []), validation)
        trials.append(SizeTrial(len(described(index, accuracy)), atom_count, accuracy[0].median_km, accuracy[0].rms_km))
    best = int(np.argmin([trial.median_km * trial.rms_km for trial in trials])) if trials else 0
    accuracy = held_out_accuracy(described(best, []), held_out)
    return Training(described(best, accuracy), accuracy, trials)


def _train_sky(
    scenarios: Sequence[Scenario],
    method: str,
    count: int,
    budget_bytes: int | None,
    iterations: int,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> Training:
    """The bytes go to the population. The correction grows only while it earns its place.

    Distribution regression can do with none. A Gaussian process keeps its fewest atoms, which give its variance.
    """
    module = importlib.import_module(METHODS[method][0])
    fixed_bytes = _FIXED_BYTES + 8 + module.model_bytes(_SKY_ATOMS[0])
    budget_bytes = SKY_BUDGETS[method] if budget_bytes is None else budget_bytes
    if budget_bytes < (least := fixed_bytes + FEWEST_KERNELS * KERNEL_BYTES):
        raise InputError(f"no sky model fits in {budget_bytes} bytes. The smallest budget for this method is {least}.")
    kernel_count = min((budget_bytes - fixed_bytes) // KERNEL_BYTES, MOST_KERNELS)
    sky = gather_sky(scenarios, count, kernel_count, seed, workers, progress)
    spare_bytes = budget_bytes - fixed_bytes - sky.kernels.nbytes + module.model_bytes(_SKY_ATOMS[0])
    facts = _facts(scenarios[0], method, count, seed) | {"objects": sky.objects}

    trials: list[SizeTrial] = []
    best, least_error = None, np.inf
    for atom_count in _SKY_ATOMS if method == "gpr" else (0, *_SKY_ATOMS):
        if best and (module.model_bytes(atom_count) > spare_bytes or atom_count * _LESSONS_AN_ATOM > len(sky.lessons)):
            break
        progress("fitting the correction", 0.8 + 0.04 * len(trials))
        parts = unpack(blank_model(sky.limits, sky.kernels))
        if atom_count:
            parts = module.fit(sky.lessons, sky.limits, atom_count, iterations, workers, no_progress)
        parts = replace(parts, kernels=sky.kernels)
        accuracy = held_out_accuracy(pack(parts), sky.validation)
        model_bytes = len(_described(parts, facts, accuracy))
        trials.append(SizeTrial(model_bytes, atom_count, accuracy[0].median_km, accuracy[0].rms_km))
        if (error := float(np.log([row.median_km for row in accuracy]).mean())) < least_error - _LEAST_GAIN or not best:
            best, least_error = parts, error
    assert best is not None
    progress("measuring on held-out launches", 0.95)
    accuracy = held_out_accuracy(pack(best), sky.held_out)
    return Training(_described(best, facts, accuracy), accuracy, trials)


def _facts(source: Scenario | Examples, method: str, count: int, seed: int) -> dict[str, Any]:
    name = source.name[-60:].encode("ascii", "replace").decode() if isinstance(source, Scenario) else None
    return {"method": method, "training_arcs": count, "seed": seed, "scenario": name}


def _described(parts: ModelParts, facts: dict[str, Any], accuracy: list[Accuracy]) -> Model:
    return pack(replace(parts, description=facts | parts.description | {"held_out": [asdict(row) for row in accuracy]}))


def _atoms_within(method: Any, budget_bytes: int) -> int:
    fitting = [
        atom_count
        for atom_count in range(_ATOM_STEP, method.MOST_ATOMS + 1, _ATOM_STEP)
        if _FIXED_BYTES + method.model_bytes(atom_count) <= budget_bytes
    ]
    if not fitting:
        least = _FIXED_BYTES + method.model_bytes(_ATOM_STEP)
        raise InputError(f"no model fits in {budget_bytes} bytes. The smallest budget for this method is {least}.")
    return fitting[-1]


def _gather(
    source: Scenario | Examples, count: int, seed: int, workers: Workers, progress: Progress
) -> tuple[Floats, Lessons, Examples, Examples]:
    """The population, the lessons, and two sets of arcs kept out of them: to choose a size, and to measure."""
    # Seeds far from those that people type, so that `simulate --seed` does not give training arcs again.
    seeds = iter(np.random.default_rng([seed, 2019]).integers(1 << 40, 1 << 62, 256).tolist())
    progress("gathering arcs", 0.0)
    if isinstance(source, Scenario):
        spare = simulated_examples(source, 2 * min(_HELD_OUT_ARCS, count), next(seeds), workers)
        short_count = int(SHORT_SHARE * count)
        sizes = [
            (min(_ARCS_AT_A_TIME, total - start), short)
            for total, short in ((count - short_count, False), (short_count, True))
            for start in range(0, total, _ARCS_AT_A_TIME)
        ]
        batches = (simulated_examples(source, size, next(seeds), workers, short) for size, short in sizes)
    else:
        order, kept_out = np.random.default_rng(seed).permutation(count), min(count // 5, 2 * _HELD_OUT_ARCS)
        spare, sizes = source.select(order[:kept_out]), [(count - kept_out, False)]
        batches = (source.select(indices) for indices in [order[kept_out:]])

    parts: list[Lessons] = []
    population = np.zeros(0)
    for batch in batches:
        population = population if parts else describe_population(batch)
        parts.append(lessons_from(batch, blank_model(population)))
        progress("gathering arcs", 0.2 * len(parts) / len(sizes))
    lessons = shuffled(parts, seed)
    if len(lessons) < FEWEST_ARCS // 2:
        raise InputError(
            f"only {len(lessons)} of {count:,} arcs leave anything to learn: the rest fix their orbits by themselves, "
            "or do not match their known orbits. Add shorter arcs, or solve these with no model."
        )
    halves = np.array_split(np.arange(len(spare)), 2)
    return population, lessons, spare.select(halves[0]), spare.select(halves[1])
