"""Task tables, as people keep them in spreadsheets.

`reader.py` takes the steps in order: `sheets` makes grids of cells, `table` finds the header, `columns` decides what
each column holds, `roles` decides what each row is, and `work` and `links` write the tasks.
"""

from pathlib import Path

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (*TEXT_SUFFIXES, ".xlsx", ".xlsm", ".xls", ".ods")
