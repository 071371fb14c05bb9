"""Gaussian mixtures over the admissible region, for arcs too short for one ellipsoid. Compiled only when used."""

from onboard.mixture.mixtures import Mixture, fit_mixture, join_mixtures

__all__ = ["Mixture", "fit_mixture", "join_mixtures"]
