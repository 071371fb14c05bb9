"""Feng et al. (2019): weighted distribution regression for space-based orbit determination."""

from ground.papers.feng.tables import figures

__all__ = ["figures"]
