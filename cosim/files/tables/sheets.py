"""CSV and xlsx files as grids of cells."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import islice, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, iterparse

from cosim.errors import InputError
from cosim.files.tables import TEXT_SUFFIXES
from cosim.files.tables.vocabulary import WORDS
from cosim.storage.text import read_bytes, read_text

MAX_ROWS, MAX_COLUMNS = 100_000, 2_000
_MAX_UNPACKED, _MAX_CELLS, _MAX_MERGED = 256 * 2**20, 20_000_000, 2_000_000

_NAMESPACE = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_MONTH = "(jan|feb|mar|mrz|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez)"
_DATE = re.compile(
    rf"\d\d?[-. ]+{_MONTH}([-. ]+\d+)?|{_MONTH}[-. ]+\d+|(\w{{3}} )?\d{{1,4}}([-./])\d\d?\5\d{{2,4}}([ T].*)?",
    re.IGNORECASE,
)

CellValue = str | float
Place = tuple[int, int]
"""A cell's row and column, from 0."""


class Date(str):
    """A cell that Excel holds as a date."""


class Clock(str):
    """A cell that Excel holds as a time, written h:mm or h:mm:ss as its format has it."""


class Bold(str):
    """Text that a workbook shows in bold."""


class Formula(str):
    """The address of a formula that has no stored result."""


class Percentage(float):
    """A number that Excel shows with a per cent sign."""


@dataclass
class Sheet:
    """A grid of cells. Text is trimmed, and an empty cell is ""."""

    label: str
    """A worksheet's name, or a CSV file's delimiter."""
    is_text: bool = False
    rows: list[list[CellValue]] = field(default_factory=list)
    merged: dict[Place, Place] = field(default_factory=dict)
    """The cell with the content, for each cell that is merged into another."""
    indents: dict[Place, int] = field(default_factory=dict)
    """The number of spaces that a cell started with, where there were any."""
    sums: set[Place] = field(default_factory=set)
    """The cells whose formula adds up those above them."""

    def origin(self, row: int, column: int) -> Place:
        """Return the place that has a cell's content, which is its own unless it is merged."""
        return self.merged.get((row, column), (row, column))


def as_text(cell: CellValue) -> str:
    return str(cell) if isinstance(cell, str) else f"{cell:.15g}"


def is_date(cell: CellValue) -> bool:
    return isinstance(cell, Date) or bool(_DATE.fullmatch(as_text(cell)))


def refuse_date(cell: CellValue) -> None:
    """Refuse a date. What was typed cannot be told from it, as that depends on the country."""
    if is_date(cell):
        raise InputError(
            f"'{cell}' is a date, and a plan has no calendar. Excel turns entries such as 1-2 and 1.5 into dates; "
            "if it did so here, format the cell as text and type it again"
        )


def code_page(path: Path) -> str | None:
    """Return the Japanese or Chinese code page in which the first lines have words that headings use, if any."""
    if path.suffix.lower() not in TEXT_SUFFIXES:
        return None
    head = b"\n".join(read_bytes(path)[:2000].split(b"\n")[:5])
    if "\ufffd" not in head.decode(errors="replace")[:-1]:  # it is UTF-8, though its last character may be cut
        return None
    for name in ("cp932", "gb18030"):
        if len(WORDS.scan(re.sub(r"[\x00-\u024f]", " ", head.decode(name, "replace")))[0]) > 1:
            return name
    return None


def read_sheets(path: Path, encoding: str | None = None) -> Iterator[Sheet]:
    """Yield every visible worksheet of a workbook, or the sheet that a text would be with each delimiter."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError("is in a spreadsheet format that cosim does not read; save it as .xlsx or CSV")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        yield from _worksheets(read_bytes(path))
        return
    text = read_text(path, encoding=encoding)
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    for delimiter in declared[1] if declared else ",;\t|":
        is_padded = bool(re.search(f'(^|{re.escape(delimiter)}) +"', text, re.MULTILINE))
        reader = csv.reader(
            io.StringIO(text[declared.end() :] if declared else text), delimiter=delimiter, skipinitialspace=is_padded
        )
        try:
            yield _filled(Sheet(delimiter, is_text=True), reader)
        except csv.Error as error:
            raise InputError(f"line {reader.line_num} is not CSV: {error}") from None


def _worksheets(raw: bytes) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED:
                raise InputError(f"unpacks to more than the limit of {_MAX_UNPACKED // 2**20} MB")
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            visible: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            # openpyxl tells merged ranges and formulas only if it reads the workbook again, and whole.
            # It has no public name for a worksheet's file.
            return [_worksheet(sheet, archive.read(sheet._worksheet_path)) for sheet in visible]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        raise InputError(f"is not an xlsx workbook that can be read ({error})") from None


def _worksheet(source: Any, xml: bytes) -> Sheet:
    """Read the values of a worksheet from openpyxl's `source`, and its formulas and merged ranges from its `xml`."""
    sheet, ranges, number = Sheet(source.title), [], 0
    uncomputed: dict[Place, Formula] = {}
    for _, element in iterparse(io.BytesIO(xml)):
        if element.tag == f"{_NAMESPACE}mergeCell":
            ranges.append(element.get("ref", ""))
        elif element.tag == f"{_NAMESPACE}row":
            number = int(float(element.get("r", number + 1)))
            if any(cell.find(f"{_NAMESPACE}f") is not None for cell in element):
                _read_formulas(element, number, sheet.sums, uncomputed)
            element.clear()
    _filled(sheet, _typed_rows(source, uncomputed))
    _merge(sheet, ranges)
    return sheet


def _read_formulas(row: Element, number: int, sums: set[Place], uncomputed: dict[Place, Formula]) -> None:
    """Add the row's formulas that add up the cells above them to `sums`, and those with no result to `uncomputed`."""
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    column = 0
    for cell in row:
        column = coordinate_to_tuple(address)[1] if (address := cell.get("r")) else column + 1
        if (formula := cell.findtext(f"{_NAMESPACE}f")) is None:
            continue
        place, letter = (number - 1, column - 1), get_column_letter(column)
        if not cell.findtext(f"{_NAMESPACE}v") and cell.get("t") not in ("str", "inlineStr"):  # text may be empty
            uncomputed[place] = Formula(f"{letter}{number}")
        found = re.match(rf"SUM\({letter}\d+:{letter}(\d+)\)$|SUBTOTAL\(10?9,\w+\[", formula, re.ASCII)
        if found and int(found[1] or 0) < number:
            sums.add(place)


def _typed_rows(source: Any, uncomputed: dict[Place, Formula]) -> Iterator[list[Any]]:
    source.reset_dimensions()  # some programs store a wrong size
    gap = 0
    for index, cells in enumerate(source.iter_rows()):
        row = [uncomputed.get((index, at)) or _typed(cell) for at, cell in enumerate(cells)]
        # Cells that only have a format may fill a whole row or column.
        while row and row[-1] == "":
            row.pop()
        if row:
            yield from [*([[]] * gap), row]
        gap = 0 if row else gap + 1


def _typed(cell: Any) -> Any:
    if (value := cell.value) is None:
        return ""
    if isinstance(value, str):
        value = "  " * int(cell.alignment.indent) + value
        return Bold(value) if cell.font.b else value
    number_format = cell.number_format or ""
    if isinstance(value, date):
        return Date(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        text = f"{'-' if value.days < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}"
        has_seconds = seconds or "s" in number_format.lower()
        return Clock(f"{text}:{seconds:06.3f}".removesuffix(".000") if has_seconds else text)
    return Percentage(value) if "%" in number_format and isinstance(value, int | float) else value


def _merge(sheet: Sheet, ranges: list[str]) -> None:
    from openpyxl.utils import range_boundaries

    covered = 0
    for reference in filter(re.compile(r"[A-Z]+[0-9]+:[A-Z]+[0-9]+").fullmatch, ranges):
        left, top, right, bottom = (bound or 1 for bound in range_boundaries(reference))
        rows, columns = range(top - 1, min(bottom, len(sheet.rows))), range(left - 1, min(right, MAX_COLUMNS))
        covered += len(rows) * len(columns)
        if covered > _MAX_MERGED:
            raise InputError(f"has more than the limit of {_MAX_MERGED} merged cells")
        if rows and left <= len(sheet.rows[top - 1]):
            sheet.merged.update(dict.fromkeys(islice(product(rows, columns), 1, None), (top - 1, left - 1)))


def _filled(sheet: Sheet, rows: Iterable[list[Any]]) -> Sheet:
    """Put the rows into the sheet, and return it."""
    cells = 0
    for index, row in enumerate(rows):
        cells += len(row)
        if index >= MAX_ROWS or any(row[MAX_COLUMNS:]) or cells > _MAX_CELLS:
            raise InputError(f"has more than the limit of {MAX_ROWS} rows, {MAX_COLUMNS} columns or {_MAX_CELLS} cells")
        row = row[:MAX_COLUMNS]
        for at, value in enumerate(row):
            if isinstance(value, str) and value.startswith((" ", "\xa0", "\u3000")):
                sheet.indents[index, at] = len(value) - len(value.lstrip())
        sheet.rows.append(list(map(_cell, row)))
    return sheet


def _cell(value: Any) -> CellValue:
    if isinstance(value, (Date, Clock, Percentage, Formula)):
        return value
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return float(value)
    text = unicodedata.normalize("NFC", " ".join(str(value).split()))
    return Bold(text) if isinstance(value, Bold) else text
