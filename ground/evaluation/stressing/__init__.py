"""Rough conditions, to find out whether `ok` still means what it says."""
