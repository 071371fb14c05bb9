"""Orbits as other tools and people read them."""

from ground.products.json_lines import json_records

__all__ = ["json_records"]
