"""Schwab, Singla and O'Rourke (2022): Gaussian process regression from three angle pairs to a state."""

from ground.papers.schwab.tables import figures

__all__ = ["figures"]
