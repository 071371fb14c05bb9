"""Damaged models, most with a good checksum. Whatever the loader accepts is then run."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ground.export.artifact import ModelParts, pack, unpack
from ground.export.gaussian_process import pack_gaussian_process
from ground.simulation import load_scenario, simulate
from ground.training.gaussian_process import condition
from onboard import Model, ModelError, Regressor, Stage, Status, load_model, solve_arcs
from onboard.compiler.memory import Floats
from onboard.inference import bag as bags
from onboard.inference.artifact import CHECKSUM_START, HEADER, InputMap, Kernel, OutputMap, Section
from onboard.inference.bag_layout import BAG_INPUT, PASS, POINT_FEATURE_COUNT
from onboard.inference.gaussian_process import factor_length
from tools.fuzzing.memory import awkward_float, awkward_integer, guarded, placed_at_end

_ATOMS = 9  # few, so that a change often lands on something that is checked
_LARGEST_BYTES = 1 << 16


def cases(seed: int) -> Iterator[list[str]]:
    rng, memory, sound = np.random.default_rng(seed), guarded(_LARGEST_BYTES), sound_models()
    arcs = simulate(load_scenario("geo"), 2, 0, duration_s=(20, 200)).arcs
    while True:
        content = _damaged(sound[rng.integers(len(sound))], rng)
        try:
            model = Model(content)
        except ModelError as error:
            yield [f"refused: {error.status.name.lower() if error.status else error}"]
            continue
        model.data = placed_at_end(memory, content)
        facts = model.describe()
        if model.header["input_map"] == InputMap.TRACK:
            solutions = solve_arcs(arcs.samples, arcs.bounds, model, Stage(int(rng.integers(len(Stage)))))
            trusted = solutions[solutions["status"] == Status.OK]
            if not (np.isfinite(trusted["state"]).all() and np.isfinite(trusted["covariance"]).all()):
                raise AssertionError(f"an orbit that is not finite is marked ok, by the model {content.hex()}")
        elif model.header["input_map"] == InputMap.BAG_OF_ROWS:
            _use_bag(model, rng)
        else:
            _use_plain(model, rng)
        yield [f"accepted and run: {facts['input_map']}"]


def sound_models() -> list[bytes]:
    """A small one of each kind."""
    rng, models = np.random.default_rng(0), []
    for parts in map(unpack, map(load_model, ("geo-wdr", "geo-gpr", "leo-wdr"))):
        atoms, coefficients = parts.atoms[:, :_ATOMS], parts.coefficients[:, :_ATOMS]
        variance = parts.variance[: factor_length(_ATOMS)]
        models.append(pack(replace(parts, atoms=atoms, coefficients=coefficients, variance=variance, description={})))
    inputs = rng.normal(size=(_ATOMS, 3))
    models.append(pack_gaussian_process(condition(inputs, np.sin(inputs[:, :2]), np.ones(3), 0.01, correlated=True)))
    return [*map(bytes, models), bytes(_bag_model(rng))]


def _bag_model(rng: np.random.Generator) -> Model:
    given = np.array([(2, 1, 6, 2, 0, 4e8, 1.0, [1.0, 0, 0, 0, 0])], BAG_INPUT)
    only_pass = np.array([(0, 0, 6, 0.0, 10.0)], PASS)
    table: Floats = np.concatenate([given.view(np.float64), only_pass.view(np.float64), rng.normal(size=6 * 3)])
    features = 3 + POINT_FEATURE_COUNT
    parts = ModelParts(
        InputMap.BAG_OF_ROWS,
        Kernel.CAUCHY,
        OutputMap.DIRECT,
        centres=rng.normal(size=(3, features)),
        weights=rng.normal(size=(3, features)),
        atoms=rng.normal(size=(3, _ATOMS, features)),
        coefficients=rng.normal(size=(3, _ATOMS, 6)),
        intercepts=rng.normal(size=(3, 6)),
        input_parameters=table,
    )
    return pack(parts)


def _damaged(sound: bytes, rng: np.random.Generator) -> bytes:
    data, header = np.frombuffer(bytearray(sound), np.uint8), np.frombuffer(sound, HEADER, 1)[0]
    for _ in range(rng.integers(1, 4)):
        way, section = rng.integers(5), Section.INPUT if rng.random() < 0.5 else rng.integers(len(Section))
        start, size = int(header["section_offset"][section]), int(header["section_bytes"][section])
        at = min(start + int(rng.integers(size + 1)) // 8 * 8, len(data) - 8)
        if way == 0:
            words, index = data[: HEADER.itemsize].view("<u4"), rng.integers(HEADER.itemsize // 4)
            words[index] = awkward_integer(rng, int(words[index]), 32)
        elif way == 1:
            data[rng.integers(len(data))] ^= 1 << int(rng.integers(8))
        elif way == 2:
            data[at : at + 8].view("<u8")[0] = awkward_integer(rng, int(data[at : at + 8].view("<u8")[0]), 64)
        else:
            data[at : at + 8].view("<f8")[0] = awkward_float(rng, float(data[at : at + 8].view("<f8")[0]))
    if rng.random() < 0.1:
        data = np.resize(data, awkward_integer(rng, len(data), 13))
        if len(data) >= CHECKSUM_START and rng.random() < 0.5:
            data[:CHECKSUM_START].view("<u4")[2] = len(data)
    if len(data) >= CHECKSUM_START and rng.random() < 0.95:
        data[:CHECKSUM_START].view("<u4")[3] = zlib.crc32(data[CHECKSUM_START:].tobytes())
    return data.tobytes()


def _use_plain(model: Model, rng: np.random.Generator) -> None:
    query = rng.normal(size=(1, model.header["feature_count"]))
    try:
        regressor = Regressor(model)
        regressor.mean(query)
        regressor.predict(query)
        regressor.predict(query, 0.01 * np.eye(query.size))
    except ModelError:
        return  # sound, but not of the kind that a call needs


def _use_bag(model: Model, rng: np.random.Generator) -> None:
    bag, work, point = (np.zeros(1, layout)[0] for layout in (bags.BAG, bags.BAG_WORK, bags.POINT))
    bags.clear_bag(bag)
    for time_s in (0.0, 50.0, *rng.uniform(-5, 55, 3)):
        point["time_s"], point["values"] = time_s, 1.0
        bags.push_point(bag, work, model.data, point)
    bags.estimate_orbit(bag, work, model.data, int(rng.integers(3)))
    bags.label_point(work, model.data, point)
