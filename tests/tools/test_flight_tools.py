from collections import Counter
from itertools import chain, islice

from ground.simulation import load_scenario
from onboard.flight.events import EVENT_MEANINGS, Event
from tools import endurance, packet_tables
from tools.fuzzing import models, packets


def outcomes(cases, count):
    return Counter(chain.from_iterable(islice(cases, count)))


def test_the_manuals_packet_tables_are_those_of_the_definition():
    page = packet_tables.PAGE.read_text("utf-8")
    assert all(text in page for text in packet_tables.tables().values()), "run: python -m tools.packet_tables"
    assert list(EVENT_MEANINGS) == list(Event)


def test_damaged_models_are_refused_or_run_within_their_memory():
    seen = outcomes(models.cases(seed=1), 1500)
    assert min(seen[f"accepted and run: {kind}"] for kind in ("track", "angle_pairs", "bag_of_rows")) > 20
    assert min(seen[f"refused: {cause}"] for cause in ("bad_size", "bad_value", "bad_checksum", "truncated")) > 10


def test_damaged_packets_neither_crash_the_computer_nor_cost_it_its_model():
    seen = outcomes(packets.cases(seed=1), 6000)
    assert min(seen[name] for name in ("event bad_value", "event bytes_skipped", "event track_opened")) > 0


def test_the_endurance_tool_measures_memory_and_speed():
    assert "MiB" in " ".join(endurance.measure(load_scenario("geo"), "lost", hours=0.05, seed=0).values())
