"""The flight computer as a process of its own, for a bench to connect to."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from firmware_sim.bench import install_model
from firmware_sim.computer import FlightComputer
from firmware_sim.config import FlightConfig
from firmware_sim.links import Computer, listen, serve
from firmware_sim.recording import Recorder
from ground.files import replacing
from ground.flight.flying import flyable
from onboard import Model


def serve_computer(
    address: str,
    config: FlightConfig | None = None,
    model: Model | None = None,
    *,
    store: str | Path | None = None,
    real_time: bool = False,
    record: str | Path | None = None,
    ready: Callable[[str], None] = lambda address: None,
    stop: Callable[[], bool] = lambda: False,
) -> None:
    """Serve until `stop()` is true. `ready` is told the address, with the port that was taken, once cycles can run."""
    config, content = config or FlightConfig(), b"" if model is None else flyable(model)
    config = replace(config, model_slot_bytes=max(config.model_slot_bytes, len(content)))
    with ExitStack() as stack:
        stream = stack.enter_context(closing(listen(address, config.key is not None)))
        recording = record and stack.enter_context(replacing(record))
        device = stack.enter_context(closing(FlightComputer(config, store or b"")))
        computer: Computer = device
        if recording:
            computer = stack.enter_context(closing(Recorder(device, config, recording, device.first_store)))
        if content:
            install_model(computer, content, config.key)
        ready(stream.name)
        try:
            serve(computer, stream, real_time, stop)
        finally:
            stack.close()  # with no error in sight, so that a link that fails leaves its recording
