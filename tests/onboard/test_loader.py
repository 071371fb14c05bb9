import pickle
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ground.export.artifact import pack, unpack
from onboard import Model, ModelError, Stage, Status, Tracker, load_model, shipped_models
from onboard.inference.artifact import CHECKSUM_START, HEADER
from onboard.inference.loader import LoadStatus, validate
from onboard.maths.crc import crc32

VERSION_1 = Path(__file__).with_name("model-v1.sarc")


def refusal(content):
    with pytest.raises(ModelError) as caught:
        Model(bytes(content), "given.sarc")
    assert str(caught.value).startswith("given.sarc: ")
    return caught.value.status


def resealed(**fields):
    """The stored model with header fields changed, and a checksum that agrees."""
    content = np.frombuffer(VERSION_1.read_bytes(), np.uint8).copy()
    header = content[: HEADER.itemsize].view(HEADER)[0]
    for name, value in fields.items():
        header[name] = value
    header["checksum"] = zlib.crc32(content[CHECKSUM_START:])
    return content


def test_a_model_of_format_1_opens_and_corrects_an_orbit(plain):
    model = load_model(VERSION_1)
    assert model.describe()["format_version"] == 1
    assert model.description["scenario"] == "geo"
    tracker = Tracker(model)
    tracker.push_all(plain.samples(plain.geo, plain.watcher, np.arange(-15.0, 16.0, 5.0), seed=1))
    anchor, learned = tracker.solve(Stage.ANCHOR), tracker.solve(Stage.LEARNED)
    assert learned.status == Status.OK
    assert plain.chi_square(learned, plain.geo) < 22.46
    assert np.linalg.norm(learned.state - anchor.state) > 1


@pytest.mark.parametrize("name", shipped_models())
def test_unpacking_and_packing_gives_the_same_bytes(name):
    model = load_model(name)
    assert bytes(pack(unpack(model))) == bytes(model) == bytes(pickle.loads(pickle.dumps(model)))


def test_the_shipped_models_keep_to_their_budgets():
    assert {"geo-wdr", "geo-gpr", "gnss-wdr", "leo-wdr"} <= set(shipped_models())
    for name in (name for name in shipped_models() if not name.startswith("sky")):  # which have their own
        model = load_model(name)
        assert len(model) <= (16 if name.endswith("wdr") else 64) * 1024
        assert not name.endswith("wdr") or model.header["atom_count"] <= 0.1 * model.description["dense_atoms"]


def test_the_checksum_is_zlibs():
    data = np.random.default_rng(0).integers(0, 256, 5000, np.uint8)
    assert crc32(data, 7, 4001) == zlib.crc32(data[7:4001])


def test_every_truncation_is_named():
    content = VERSION_1.read_bytes()
    assert {refusal(content[:length]) for length in range(len(content))} == {LoadStatus.TRUNCATED}


def test_a_flipped_bit_in_any_byte_is_refused():
    data = load_model(VERSION_1).data
    for index in range(len(data)):
        data[index] ^= 1 << index % 8
        assert validate(data) != LoadStatus.OK
        data[index] ^= 1 << index % 8
    assert validate(data) == LoadStatus.OK


@pytest.mark.parametrize(
    ("fields", "status"),
    [
        ({"magic": 0x04034B50}, LoadStatus.NOT_A_MODEL),
        ({"version": 3}, LoadStatus.NEWER_VERSION),
        ({"version": 2}, LoadStatus.UNKNOWN_KIND),  # it names no feature set
        ({"kernel": 9}, LoadStatus.UNKNOWN_KIND),
        ({"atom_count": 0xFFFFFFFF}, LoadStatus.BAD_SIZE),
        ({"feature_count": 14}, LoadStatus.BAD_SIZE),
        ({"real_bytes": 2}, LoadStatus.BAD_SIZE),
        ({"section_offset": 0xFFFFFFF8}, LoadStatus.BAD_SIZE),
        ({"size_bytes": 200}, LoadStatus.BAD_SIZE),
    ],
)
def test_a_header_that_lies_is_refused_by_name(fields, status):
    assert refusal(resealed(**fields)) == status


@pytest.mark.parametrize("part", ["centres", "atoms", "coefficients", "intercepts", "input_parameters"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e35])
def test_an_impossible_value_is_refused(part, value):
    parts = unpack(load_model(VERSION_1))
    values = getattr(parts, part).copy()
    values.flat[-1] = value
    with pytest.raises(ModelError, match="impossible value"):
        pack(replace(parts, **{part: values}))


def test_a_missing_model_lists_the_shipped_ones():
    with pytest.raises(ModelError, match=r"geo-wrd: .*geo-wdr"):
        load_model("geo-wrd")
