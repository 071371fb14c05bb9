import io
from binascii import crc_hqx

import numpy as np
import pytest
import space_packet_parser
from hypothesis import given
from hypothesis import strategies as st
from spacepackets.ccsds import PacketType, SequenceFlags, SpacePacketHeader
from spacepackets.ecss import check_pus_crc

from firmware_sim.packets import Commander, Decoder, Kind, Packet, encode
from ground.flight import xtce_document
from onboard.flight.codec import BUFFER_BYTES, crc16
from onboard.flight.packets import DEFINITIONS, FRAME_DETECTIONS
from tests.onboard.flight.rig import Rig


@pytest.fixture(scope="module")
def packets():
    """At least one of every kind. The telemetry is the compiled codec's."""
    rig = Rig(mixands=2)
    rig.watch(21)
    rig.finish(20)
    commander = Commander(b"0123456789abcdef")
    made = [encode(Kind.TICK), encode(Kind.DONE), rig.frame(false=3), *commander.upload(b"model", 2)]
    made += [commander.command(kind) for kind in Kind if Kind.ACTIVATE <= kind <= Kind.RESTART]
    made += [commander.command(Kind.INJECT, fault=1, where=2, amount=3)]
    everything = rig.sent + Decoder().feed(b"".join(made))
    assert {packet.kind for packet in everything} == set(Kind) and rig.decoder.skipped_bytes == 0
    return everything


def test_spacepackets_reads_every_header_and_agrees_with_every_crc(packets):
    for packet in packets:
        header, definition = SpacePacketHeader.unpack(packet.raw), DEFINITIONS[packet.kind]
        assert (header.apid, header.packet_len, header.seq_count) == (definition.apid, len(packet.raw), packet.sequence)
        assert header.packet_type == (PacketType.TC if definition.is_command else PacketType.TM)
        assert header.seq_flags == SequenceFlags.UNSEGMENTED and not header.sec_header_flag
        assert check_pus_crc(packet.raw)
    assert np.all(np.diff([packet.sequence for packet in packets if packet.kind == Kind.HOUSEKEEPING]) == 1)


def test_a_command_made_with_spacepackets_is_obeyed():
    body = bytes(4 + 16)
    command = bytes(SpacePacketHeader(PacketType.TC, DEFINITIONS[Kind.ROLL_BACK].apid, 9, len(body) + 1).pack()) + body
    assert Rig().answer(command + crc_hqx(command, 0xFFFF).to_bytes(2)) == ["command_refused"]


def test_an_independent_parser_decodes_every_field_with_our_xtce(packets, tmp_path):
    (tmp_path / "shortarc.xml").write_text(xtce_document())
    parser = space_packet_parser.load_xtce(tmp_path / "shortarc.xml")
    stream = io.BytesIO(b"".join(packet.raw for packet in packets))
    for packet, raw in zip(packets, space_packet_parser.ccsds_generator(stream), strict=True):
        parsed, definition = parser.parse_bytes(raw), DEFINITIONS[packet.kind]
        for field in definition.fields:
            name = f"{definition.name}_{field.name}"
            value = [parsed[f"{name}_{part}"] for part in field.parts] or parsed[name]
            assert np.array_equal(value, packet.label(field.name) if field.labels else packet[field.name])
        if definition.item:
            assert parsed[f"{definition.name}_items"] == packet.items.tobytes()
        assert parsed[f"{definition.name}_crc"] == int.from_bytes(packet.raw[-2:])


@given(st.binary(max_size=64))
def test_the_compiled_crc_is_ccitt_false(data):
    assert crc16(np.frombuffer(bytearray(data), np.uint8), 0, len(data)) == crc_hqx(data, 0xFFFF)


def test_the_longest_frame_fits_the_input_buffer_and_one_more_detection_is_refused():
    rig = Rig(model=None)
    longest = rig.frame(false=FRAME_DETECTIONS - 1)
    rig.step(longest)
    assert len(longest) <= BUFFER_BYTES and rig.health()["frames"] == 1
    with pytest.raises(ValueError, match="at most 200"):
        rig.frame(false=FRAME_DETECTIONS)


@given(st.lists(st.tuples(st.binary(max_size=30), st.integers(0, 200)), min_size=1, max_size=4), st.integers(1, 400))
def test_both_decoders_find_every_whole_packet_between_garbage_and_stumps_however_the_stream_is_cut(gaps, piece):
    rig, stream, frames = Rig(model=None, tracks=1), b"", []
    for garbage, stump in gaps:
        stream += garbage + rig.frame(false=20)[:stump]
        rig.cycle += 1
        frames.append(Packet(Kind.FRAME, rig.frame()))
        stream += frames[-1].raw
    decoder, found = Decoder(), []
    for start in range(0, len(stream), piece):
        rig.step(stream[start : start + piece])
        found += decoder.feed(stream[start : start + piece])
    rig.idle(1)
    assert rig.health()["frames"] == len(frames)
    assert found + decoder.feed(bytes(BUFFER_BYTES)) == frames
