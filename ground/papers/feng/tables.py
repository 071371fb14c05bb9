"""Figure 3 and Tables 4 to 7 beside our results."""

from collections.abc import Iterator

import numpy as np

from ground.console import Progress
from ground.papers import Figure
from ground.papers.feng import experiment as run
from ground.papers.feng.experiment import COLOURED, NOISE_FREE, WHITE, CrossValidation, Size, SquaredErrors
from ground.papers.feng.plain import ANGLE_WEIGHTS, WIDTHS, Bags, Embedding, PlainModel, search
from ground.parallel import ALL_CORES
from ground.simulation import Simulation
from onboard import Model, load_model

FULL = Size(bags=14_520, landmarks=1200, frames=None, laplace_arcs=1452)
QUICK = Size(bags=1500, landmarks=300, frames=8, laplace_arcs=100)
SEARCH_FRAMES, SEARCH_LANDMARKS = 8, 300

LONG_S, SEVERAL = (600, 1080), (2, 5)
NEAR_THE_BOUND = 1.15

POSITION, VELOCITY = "position, km", "velocity, km/s"
COLUMNS = {
    "X, km": [0],
    "Y, km": [1],
    "Z, km": [2],
    POSITION: [0, 1, 2],
    "Vx, km/s": [3],
    "Vy, km/s": [4],
    "Vz, km/s": [5],
    VELOCITY: [3, 4, 5],
}
TABLE_4 = {NOISE_FREE: (0.0484, 3.8092e-6), WHITE: (0.8793, 6.3622e-5), COLOURED: (1.6972, 1.2999e-4)}
TABLE_5 = {
    WHITE: (3.0881, 4.0043, 0.4896, 5.0804, 0.0029, 0.0042, 6.5854e-4, 0.0051),
    COLOURED: (9.1600, 11.5716, 1.2743, 14.8132, 0.0072, 0.0106, 0.0017, 0.0129),
}
TABLE_6 = (1.1854, 0.9440, 0.6664, 1.6554, 4.4677e-4, 5.0409e-4, 1.5111e-4, 6.9032e-4)
TABLE_7 = {"X": 10, "Y": 7, "Z": 8, "Vx": 10, "Vy": 7, "Vz": 7}
SPARSE_ERROR_GROWTH = TABLE_6[3] / TABLE_4[WHITE][0]  # what they gave up for the sparsity of Table 7


def figures(quick: bool, seed: int, progress: Progress) -> Iterator[Figure]:
    size, model, errors = QUICK if quick else FULL, load_model("geo-wdr"), {}
    progress("Searching the angle weight", 0.0)
    embedding, by_weight = _search(run.simulated(WHITE, size.bags, seed, LONG_S, SEVERAL), size, seed)
    for done, noise in enumerate(TABLE_4, 1):
        progress(f"Training and testing: {noise}", done / (len(TABLE_4) + 1))
        simulation = run.simulated(noise, size.bags, seed, LONG_S, SEVERAL)
        tested = run.held_out(simulation)
        plain = CrossValidation.of(simulation, embedding, size.frames)
        errors[noise] = {run.PLAIN: plain.test_errors()} | run.our_errors(tested, model)
        errors[noise] |= run.laplace_errors(tested, size.laplace_arcs)
        if noise == WHITE:
            sparse = plain.sparse(SPARSE_ERROR_GROWTH)
            errors[noise][run.PLAIN_SPARSE] = sparse.test_errors()

    arcs = "geo, 2-5 observers, 10-18 min; errors at the first sample; 5 folds of 80/10/10"
    yield Figure("Arcs", FULL.bags, size.bags, None, arcs)
    yield from _figure_3(by_weight)
    yield from _table_4(errors)
    for noise, values in TABLE_5.items():
        for column, paper in zip(COLUMNS, values, strict=True):
            yield _row(f"Table 5, {noise}", column, paper, run.LAPLACE, errors[noise])
    for column, paper in zip(COLUMNS, TABLE_6, strict=True):
        for method in (run.PLAIN_SPARSE, run.LEARNED, run.BOUND):
            yield _row("Table 6, sparse", column, paper, method, errors[WHITE])
    yield from _table_7(sparse.models, model)
    yield from _against_the_bound(errors)
    yield from _other_arcs(model, size.bags // 2, seed)


def _search(simulation: Simulation, size: Size, seed: int) -> tuple[Embedding, dict[float, float]]:
    """The best embedding, and the validation error at each angle weight."""
    bags = Bags.of(simulation.arcs, SEARCH_FRAMES)
    landmarks = np.random.default_rng(seed).choice(bags.rows, size.landmarks, replace=False)
    errors_km = search(bags, simulation.state_first, landmarks[:SEARCH_LANDMARKS], ALL_CORES)
    by_weight = {float(weight): min(errors_km[weight, width] for width in WIDTHS) for weight in ANGLE_WEIGHTS}
    return Embedding(*min(errors_km, key=errors_km.__getitem__), landmarks), by_weight


def _figure_3(by_weight: dict[float, float]) -> Iterator[Figure]:
    for weight, error_km in by_weight.items():
        recommended = 15 <= weight <= 20
        met, note = (error_km < by_weight[1], "their choice; met if better than 1") if recommended else (None, "")
        yield Figure(f"Figure 3, angle weight {weight:g}, {POSITION}: {run.PLAIN}", None, error_km, met, note)


def _table_4(errors: dict[str, SquaredErrors]) -> Iterator[Figure]:
    for noise, values in TABLE_4.items():
        methods = [run.PLAIN, run.LEARNED, run.REFINED, run.ANCHOR, run.LAPLACE] + [run.BOUND] * (noise != NOISE_FREE)
        for column, paper in zip((POSITION, VELOCITY), values, strict=True):
            for method in methods:
                informs = method in (run.ANCHOR, run.LAPLACE)
                yield _row(f"Table 4, {noise}", column, paper, method, errors[noise], informs, noise != NOISE_FREE)


def _rmse(errors: SquaredErrors, method: str, column: str) -> float:
    return float(np.sqrt(np.nanmean(errors[method][:, COLUMNS[column]].sum(axis=1))))


def _row(
    table: str, column: str, paper: float, method: str, errors: SquaredErrors, informs: bool = False, noisy: bool = True
) -> Figure:
    ours, notes = _rmse(errors, method, column), [f"{len(errors[method]):,} arcs"]
    met = None if informs or method == run.BOUND else ours <= paper
    if unanswered := np.isnan(errors[method]).any(axis=1).sum():
        notes.append(f"{unanswered} with no answer")
    if method in (run.PLAIN, run.PLAIN_SPARSE) and not met:
        notes.append("the plain form does not reach it")
    if method == run.BOUND and table.endswith(COLOURED):
        notes.append("generalised least squares")
    if noisy and paper < _rmse(errors, run.BOUND, column):
        notes.append("the paper's figure lies below the bound")
        met = met if method in (run.PLAIN, run.PLAIN_SPARSE) else None
    return Figure(f"{table}, {column}: {method}", paper, ours, met, "; ".join(notes))


def _table_7(plain: list[PlainModel], model: Model) -> Iterator[Figure]:
    shares = 100 * np.mean([each.coefficients != 0 for each in plain], axis=(0, 1))
    note = f"of {len(plain[0].coefficients):,} landmarks, for {SPARSE_ERROR_GROWTH:.2f} times the dense error"
    for (axis, paper), share in zip(TABLE_7.items(), shares.tolist(), strict=True):
        name = f"Table 7, non-zero coefficients of {axis}, %: {run.PLAIN_SPARSE}"
        yield Figure(name, paper, share, None, note)  # no verdict: a coarse model is easy to thin
    most, ours = max(TABLE_7.values()), 100 * (1 - model.description["zero_share"])
    name = f"Table 7, non-zero coefficients of any output, %: {run.LEARNED}"
    yield Figure(name, most, ours, ours <= most, "all outputs share one support; beside their largest")
    yield Figure(f"Bytes of the artifact: {run.PLAIN_SPARSE}", None, len(plain[0].artifact()), None, "the first fold's")
    yield Figure(f"Bytes of the artifact: {run.LEARNED}", None, len(model), None)


def _against_the_bound(errors: dict[str, SquaredErrors]) -> Iterator[Figure]:
    for noise, bound in ((WHITE, run.BOUND), (COLOURED, "generalised least-squares bound")):
        for method in (run.LEARNED, run.REFINED):
            ratios = errors[noise][method][:, :3].sum(axis=1) / errors[noise][run.BOUND][:, :3].sum(axis=1)
            ours, name = float(np.sqrt(ratios.mean())), f"Position error over the {bound}, {noise}: {method}"
            yield Figure(name, None, ours, ours <= NEAR_THE_BOUND, f"RMS over arcs; met up to {NEAR_THE_BOUND}")


def _other_arcs(model: Model, count: int, seed: int) -> Iterator[Figure]:
    """The paper says only that its arcs have one to five observers and last at most 18 minutes."""
    readings = {"One observer, 10-18 min": (LONG_S, (1, 1)), "1-5 observers, 20 s to 18 min": ((20, 1080), (1, 5))}
    for name, shape in readings.items():
        errors = run.our_errors(run.simulated(WHITE, count, seed, *shape), model)
        for method in (run.REFINED, run.BOUND):
            yield _row(f"{name}, {WHITE}", POSITION, TABLE_4[WHITE][0], method, errors, informs=True)
