"""Reproductions of the papers that shortarc builds on.

Each paper is a module here, named after its first author, with `figures(quick, seed, progress)`.
"""

from dataclasses import dataclass

__all__ = ["Figure"]


@dataclass(frozen=True)
class Figure:
    """One of a paper's figures beside ours."""

    figure: str
    paper: float | None
    ours: float | None
    met: bool | None  # None where the row only informs
    note: str = ""
