"""The comments and titles above a table's rows."""

from ground.formats.table.cells import Table

_MAX_CHARACTERS = 500


def remarks_above(table: Table) -> list[tuple[int, str]]:
    """Each with its line. The header is not among them."""
    first_row_line = int(table.line_numbers[0]) if len(table) else 0
    lines = enumerate(table.file.lines_before(first_row_line), 1)
    return [(line, text[:_MAX_CHARACTERS].strip()) for line, text in lines if line != table.layout.header_line]
