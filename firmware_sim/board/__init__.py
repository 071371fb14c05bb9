"""The flight computer as a bare-metal image on an emulated Cortex-M7, reached over its UART."""

from firmware_sim.board.firmware import Board
from firmware_sim.board.toolchain import require_tools

__all__ = ["Board", "require_tools"]
