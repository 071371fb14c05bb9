"""Cycles of a real flight whose input is damaged: impossible values under a good CRC, stray packets, and noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from firmware_sim.bench import install_model, tracklets_from
from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.packets import Commander, Decoder, Kind, Packet, covariance_of, wrap
from firmware_sim.sensor import Sensor, SensorSpec
from ground.flight.staging import sky_of
from ground.simulation import load_scenario
from onboard import Status, load_model
from onboard.flight.packets import DEFINITIONS, wire_type
from tools.fuzzing.memory import awkward_float, awkward_integer, guarded

_FLIGHT_S = 300
_OBJECTS = 3000


def cases(seed: int) -> Iterator[list[str]]:
    """A case is a cycle. Every five minutes a new computer starts, with other sizes."""
    rng, model = np.random.default_rng(seed), bytes(load_model("geo-wdr"))
    sky = sky_of(load_scenario("geo"), _FLIGHT_S, _OBJECTS, 0)
    frames, partner_frames = (list(Sensor(sky, SensorSpec(), 0, observer).cycles()) for observer in range(2))
    tracklets = list(tracklets_from(FlightComputer(FlightConfig(satellite=2)), iter(partner_frames)))
    while True:
        computer, decoder = _guarded_computer(rng), Decoder()
        uploads: list[bytes] = []
        install_model(computer, model, computer.config.key)
        commander, damage_share = Commander(computer.config.key, 1000), rng.choice([0.03, 0.3, 1.0])
        for own, shared in zip(frames, tracklets, strict=True):
            if not uploads and rng.random() < 0.02:
                uploads = [*commander.upload(model, 2), commander.command(rng.choice([Kind.ACTIVATE, Kind.ROLL_BACK]))]
            packets = Decoder().feed(b"".join([*own, shared, *uploads[:1]]))
            del uploads[:1]
            if rng.random() < 0.3 * damage_share:
                packets.append(_stray(rng))
            key = computer.config.key
            inbox = b"".join(_damaged(each, key, rng) if rng.random() < damage_share else each.raw for each in packets)
            yield [_checked(packet) for packet in decoder.feed(computer.cycle(inbox))]
            if decoder.skipped_bytes:
                raise AssertionError("the telemetry holds bytes that are no packet")


def _guarded_computer(rng: np.random.Generator) -> FlightComputer:
    config = FlightConfig(
        tracks=int(rng.choice([1, 4, 32])),
        max_detections=int(rng.choice([1, 64, 200])),
        satellite=int(rng.choice([0, 1, 1])),
        model_slot_bytes=16_384,
        allow_injection=True,
    )
    computer = FlightComputer(replace(config, key=bytes(32)) if rng.random() < 0.2 else config)
    computer.arena, computer.bank, computer.store = (
        guarded(len(m)) for m in (computer.arena, computer.bank, computer.store)
    )
    computer.reset()
    return computer


def _stray(rng: np.random.Generator) -> Packet:
    """A well-formed packet of any kind, with random fields. Those that end all tracks come seldom."""
    weights = np.array([0.02 if definition.kind >= Kind.CLOSE_TRACKS else 1.0 for definition in DEFINITIONS])
    definition = DEFINITIONS[rng.choice(len(DEFINITIONS), p=weights / weights.sum())]
    head = np.zeros(1, wire_type(definition.fields))
    for field in definition.fields:
        head[field.name] = rng.integers(8, size=head[field.name].shape)
    count = int(rng.choice([0, definition.max_items, int(rng.integers(definition.max_items + 1))]))
    if definition.item:
        head["count"] = count
    items = rng.bytes(count * wire_type(definition.item).itemsize)
    return Packet(definition.kind, wrap(definition.kind, int(rng.integers(1 << 14)), head.tobytes() + items))


def _damaged(packet: Packet, key: bytes | None, rng: np.random.Generator) -> bytes:
    definition, raw, way = DEFINITIONS[packet.kind], packet.raw, rng.integers(10)
    at = int(rng.integers(len(raw)))
    if way == 0:
        return raw[:at] + rng.bytes(awkward_integer(rng, 3, 13)) + raw[at + int(rng.integers(2)) :]
    if way == 1 or not definition.fields:
        return raw[:at] if rng.random() < 0.8 else raw * int(rng.integers(40))
    head, items = np.array([packet.fields]), packet.items.copy() if definition.item else np.zeros(0, [])
    for _ in range(rng.integers(1, 3)):
        target, fields = (items, definition.item) if len(items) and rng.random() < 0.5 else (head, definition.fields)
        field = fields[rng.integers(len(fields))]
        values: Any = target[field.name]
        index = tuple(rng.integers(values.shape))
        with np.errstate(over="ignore"):
            if field.type[0] == "f":
                values[index] = awkward_float(rng, float(values[index]))
            else:
                values[index] = awkward_integer(rng, int(values[index]), 8 * values.itemsize)
    return wrap(
        packet.kind, packet.sequence, head.astype(wire_type(definition.fields)).tobytes() + items.tobytes(), key
    )


def _checked(packet: Packet) -> str:
    if packet.kind == Kind.EVENT:
        if packet.label("event") in ("model_lost", "track_lost"):
            raise AssertionError(f"input alone caused {packet.label('event')}")
        return f"event {packet.label('event')}"
    if packet.kind == Kind.HOUSEKEEPING and packet["model"] == 0:
        raise AssertionError("the active model was lost")
    if packet.kind == Kind.ORBIT:
        is_finite = np.isfinite(packet["state"]).all() and np.isfinite(covariance_of(packet.fields)).all()
        if packet["status"] == Status.OK and not is_finite:
            raise AssertionError("an orbit that is not finite is marked ok")
        return f"orbit {packet.label('status')}"
    return packet.kind.name.lower()
