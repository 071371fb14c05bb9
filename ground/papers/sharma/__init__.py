"""Sharma and Cutler (2018): orbits from Doppler alone, and the spacecraft of a cluster told apart."""

from ground.papers.sharma.tables import figures

__all__ = ["figures"]
