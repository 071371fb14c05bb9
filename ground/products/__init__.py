"""Orbits as other tools and people read them."""

from ground.products.json_lines import json_records
from ground.products.saved import read_orbits
from ground.products.writing import format_orbits, write_orbits
from ground.solve_options import Format

__all__ = ["Format", "format_orbits", "json_records", "read_orbits", "write_orbits"]
