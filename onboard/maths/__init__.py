"""Vectors, small linear systems, orbits and checksums, with no allocation."""
