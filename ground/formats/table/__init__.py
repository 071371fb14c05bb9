"""CSV and whitespace tables, as people and their programs really save them."""

from ground.formats.table.cells import Table, parse_table

__all__ = ["Table", "parse_table"]
