"""Numbers in a table, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from cosim.errors import InputError
from cosim.files.tables.sheets import CellValue, Percentage, as_text, refuse_date

_NUMBER = re.compile(r"([+-]?(?:\d+|\d*([.,])\d+|\d+[.,])(?:[eE][+-]?\d+)?) ?(%?)", re.ASCII)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Numbers:
    """Takes the decimal mark from the cells that leave no doubt about it."""

    def __init__(self, cells: Iterable[CellValue], delimiter: str) -> None:
        sure = [
            _NUMBER.fullmatch(cell)
            for cell in cells
            if isinstance(cell, str) and not _COULD_BE_THOUSANDS.fullmatch(cell)
        ]
        self._marks = {found[2] for found in sure if found and found[2]} or ({"."} if delimiter == "," else set())
        self.may_use_commas = self._marks != {"."}

    def whole(self, cell: CellValue) -> int:
        if not (value := self.read(cell)).is_integer() or value < 0:
            raise InputError(f"'{as_text(cell)}' is not a whole number of at least 0")
        return int(value)

    def share(self, cell: CellValue, unit: str) -> float:
        """Under a heading with (%), 80 is 0.8. A cell that is itself a percentage is divided only once."""
        is_percentage = isinstance(cell, Percentage) or as_text(cell).endswith("%")
        return self.read(cell) / (100 if unit == "%" and not is_percentage else 1)

    def read(self, cell: CellValue) -> float:
        if isinstance(cell, float):
            return float(cell)
        found = _NUMBER.fullmatch(cell.replace("\u2212", "-"))
        if not found:
            refuse_date(cell)
            raise InputError(f"'{cell}' is not a plain, finite number, such as 1234.5")
        if _COULD_BE_THOUSANDS.fullmatch(cell) and self._marks != {found[2]}:
            whole, fraction = cell.split(found[2])
            raise InputError(f"'{cell}' could have decimals or thousands; write {cell}0 or {whole}{fraction}")
        value = float(found[1].replace(",", "."))
        return value / 100 if found[3] else value
