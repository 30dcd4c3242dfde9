"""Numbers, times and lengths, with their units."""

import re
from collections.abc import Iterable
from functools import lru_cache

from cosim.errors import InputError
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import CellValue, Clock, Percentage, as_text, is_date, refuse_date
from cosim.files.tables.vocabulary import NUMBERS, UNITS

METRES = {"mm": 0.001, "cm": 0.01, "in": 0.0254} | dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "edays": 86_400.0, "eweeks": 604_800.0, "TMU": 0.036}
_PLAIN_SIGNS = {0x2212: "-"} | {0xFF00 + at: chr(0x20 + at) for at in range(0x0B, 0x1A)}  # and full-width digits
_NUMBER = re.compile(r"([+-]?(?:\d+|\d*([.,])\d+|\d+[.,])(?:[eE][+-]?\d+)?) ?(%?)", re.ASCII)
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_UNIT = re.compile(r"([+\u2212-]?[\d.,]+) ?(?:work(?:ing)? |business )?([^\W\d]+(?:/[hH]\b)?)\.? ?")
_RANGE = re.compile(r"([\d.,]+) ?(?:([^\W\d]*) ?[-~\u2013]| to | a | à | bis ) ?([\d.,]+)( ?[^\W\d].*)?")
_HEDGE = re.compile(r"(?i)^(?:[~\u2248<]|about|approx\.?|ca\.?) ?|\+$|(?<=[^\W\d])(?: ?\([^()]*\)| (?:plus|incl)\D*)$")
PERSON = re.compile(r"(?i)\bman[ _-]|person(?:-|[ _](?=days))|(?<=\d |.\()person |[ -](?:homme|hombre|homem|uomo)s?\b")
"""The words that make a day a man-day."""
_THREE_POINTS = re.compile(r"[(\[][\d.]+, ?([\d.]+), ?[\d.]+[)\]]")
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?", re.IGNORECASE | re.ASCII)


def is_unit(text: str) -> bool:
    return bool(UNITS.meaning(text)) or text.lower() in METRES or text == "%"


def time_unit(text: str) -> str:
    if not (unit := UNITS.meaning(text)):
        raise InputError(f"'{text}' is no unit of time; use ms, s, min, h, days or weeks")
    return unit


@lru_cache(maxsize=4096)
def plain_time(text: str) -> str:
    """Return a time such as "about half a day (est.)" or "1h30" as numbers with units."""
    if _NUMBER.fullmatch(text):
        return text
    text = re.sub(r"(?<=\d) ?\((\w+)\)$", r" \1", PERSON.sub("", text))
    text = re.sub(r"[?*]$|个", "", _HEDGE.sub("", text))  # MS Project marks an estimate with ?, and 个 only counts
    text = re.sub(r"(?i)(?<=[^\W\d]) ?(?:,|&|\band\b|\be\b|\by\b) ?(?=\d)", " ", text)
    text = re.sub(r"(?i)^(\d+ ?h) ?([0-5]\d)$", r"\1 \2 min", text)
    if (units := UNITS.find(text)) and text.endswith(units[-1]) and (count := text.removesuffix(units[-1]).strip()):
        if tens := re.fullmatch("([^十]?)十([^十]?)", count):
            return f"{NUMBERS.meaning(tens[1] or '一')}{NUMBERS.meaning(tens[2]) or 0} {units[-1]}"
        if number := NUMBERS.meaning(count):
            return f"{number} {units[-1]}"
    return text


class Values:
    """A reader of cells as numbers, seconds and metres. A `unit` is the one in the cell's heading, or ""."""

    def __init__(self, figures: Iterable[CellValue], delimiter: str, remarks: Remarks) -> None:
        sure = (cell for cell in figures if isinstance(cell, str) and not _COULD_BE_THOUSANDS.fullmatch(cell))
        self.marks = {found[2] for found in map(_NUMBER.fullmatch, sure) if found and found[2]}
        """The decimal marks that the table uses, as those of its `figures` show that leave no doubt."""
        if not self.marks and delimiter == ",":
            self.marks = {"."}
        self.remarks, self.default_unit = remarks, ""
        self.settings: dict[str, float] = {}
        """The table's `hours per day`, `days per week` and `shift start`."""
        self.of_durations: dict[str, None] = {}
        """The units that durations came in, with "" for a bare number."""

    def number(self, cell: CellValue) -> float:
        if isinstance(cell, float):
            return float(cell)
        if not (found := _NUMBER.fullmatch(cell.translate(_PLAIN_SIGNS))):
            refuse_date(cell)
            raise InputError(f"'{cell}' is not a plain, finite number, such as 1234.5")
        if _COULD_BE_THOUSANDS.fullmatch(cell) and self.marks != {found[2]}:
            raise InputError(
                f"'{cell}' could have decimals or thousands; write {cell}0 or {cell.replace(found[2], '')}"
            )
        return float(found[1].replace(",", ".")) / (100 if found[3] else 1)

    def whole(self, cell: CellValue) -> int:
        if not (value := self.number(cell)).is_integer() or value < 0:
            raise InputError(f"'{as_text(cell)}' is not a whole number of at least 0")
        return int(value)

    def share(self, cell: CellValue, unit: str) -> float:
        """Return a share. Under a heading with (%), 80 is 0.8, and so is a cell that is itself 80%."""
        is_percentage = isinstance(cell, Percentage) or as_text(cell).endswith("%")
        return self.number(cell) / (100 if unit == "%" and not is_percentage else 1)

    def duration(self, cell: CellValue, unit: str) -> float:
        """Return the seconds that a task takes. Of a range or of three estimates, that is the middle."""
        if found := _THREE_POINTS.fullmatch(as_text(cell)):
            self.remarks.assume("of three estimates, the middle one is planned with")
            cell = found[1]
        elif (found := _RANGE.fullmatch(plain_time(as_text(cell)))) and not is_date(cell):
            if found[2] and time_unit(found[2]) != UNITS.meaning((found[4] or "").strip()):
                raise InputError(f"'{cell}' is a range with two units; write both ends in one")
            if (least := self.number(found[1])) >= (most := self.number(found[3])):
                raise InputError(f"'{cell}' is no range from a shorter time to a longer one")
            self.remarks.assume("of a range, the middle is planned with")
            cell = f"{(least + most) / 2:.9f}{found[4] or ''}"
        elif _HEDGE.search(as_text(cell)):
            self.remarks.assume(f"'{cell}' is read as '{plain_time(as_text(cell))}'")
        seconds, used = self._time(cell, unit)
        if seconds > 0:
            self.of_durations[used] = None
        return seconds

    def span(self, cell: CellValue, unit: str) -> float:
        """Return the seconds of any other time. A bare number is in the durations' unit, so read those first."""
        seconds, used = self._time(cell, unit)
        others = list(dict.fromkeys("s" if not each or ":" in each else each for each in self.of_durations))
        if used or not seconds or others in ([], ["s"]):
            return seconds
        if len(others) > 1:
            raise InputError(f"{seconds:g} has no unit, and the durations are in {' and '.join(others)}; add one")
        self.remarks.assume(f"a time without a unit is taken to be in {others[0]}, as the durations are")
        return seconds * self._seconds_in(others[0])

    def moment(self, cell: CellValue, unit: str) -> float:
        """Return the seconds since the plan's start."""
        if (found := _TIME_OF_DAY.fullmatch(as_text(cell))) and UNITS.meaning(unit) != "m:ss":
            if "shift_start" in self.settings:
                if (since := time_of_day(found[0]) - self.settings["shift_start"]) < 0:
                    self.remarks.assume("a time of day before the shift's start is taken to be on the next day")
                return since % 86_400
            if found[4] or not (found[3] or ":" in unit):
                raise InputError(f"'{cell}' could be a time of day; add a unit, or a row such as 'shift start,08:00'")
            self.remarks.assume("a clock time counts from the plan's start; for a time of day, add a 'shift start' row")
        return self.span(cell, unit)

    def length(self, cell: CellValue, unit: str) -> float:
        if found := _WITH_UNIT.fullmatch(as_text(cell)):
            cell, unit = found[1], found[2].lower()
        if unit and unit not in METRES:
            raise InputError(f"'{unit}' is no unit of length; use mm, cm or m")
        return self.number(cell) * METRES[unit or "m"]

    def _time(self, cell: CellValue, unit: str) -> tuple[float, str]:
        """Return the seconds, and the unit that they were written in."""
        unit = time_unit(unit) if unit else self.default_unit
        if isinstance(cell, str) and not is_date(cell):
            text = plain_time(cell)
            if found := _CLOCK.fullmatch(text):
                return self._clock(found, unit, isinstance(cell, Clock))
            if (parts := _WITH_UNIT.findall(text)) and not _WITH_UNIT.sub("", text):
                seconds = sum(self.number(count) * self._seconds_in(time_unit(word)) for count, word in parts)
                return seconds, time_unit(parts[-1][1])
            if text.endswith("%"):
                raise InputError(f"'{cell}' is a share, not a time")
            cell = text or cell
        value = self.number(cell)
        if ":" in unit and value:
            raise InputError(f"{value:g} is not written as {unit}; write it so, or add a unit")
        return value * (self._seconds_in(unit) if unit and value else 1.0), unit

    def _clock(self, found: re.Match[str], unit: str, is_excel_time: bool) -> tuple[float, str]:
        minutes, seconds = int(found[2]), float(found[3].replace(",", "."))
        if found[1]:
            if is_excel_time and unit == "m:ss" and int(found[1]) and not seconds:
                raise InputError(f"Excel holds '{found[0]}' as hours, and the heading says minutes; type it as 0:mm:ss")
            return int(found[1]) * 3600 + minutes * 60 + seconds, "h:mm:ss"
        in_hours = unit in ("h", "h:mm", "days") or (is_excel_time and unit in ("", "h:mm:ss"))
        if unit not in ("h:mm", "m:ss"):
            taken, other = ("hours and minutes", "mm:ss") if in_hours else ("minutes and seconds", "h:mm")
            self.remarks.assume(f"a time such as 1:30 is read as {taken}; if that is wrong, head the column ({other})")
        return (minutes * 60 + seconds) * (60 if in_hours else 1), "h:mm" if in_hours else "m:ss"

    def _seconds_in(self, unit: str) -> float:
        if unit == "months":
            self.remarks.assume("a month is taken to be 4 weeks", "")
            return 4 * self._seconds_in("weeks")
        if unit in ("days", "weeks"):
            usual, parts, part = (8, "hours", "h") if unit == "days" else (5, "days", "days")
            if (key := f"{parts}_per_{unit[:-1]}") not in self.settings:
                row = key.replace("_", " ")
                self.remarks.assume(f"a {unit[:-1]} is taken to be {usual} {parts}; a row '{row}' sets that", "")
            return self.settings.get(key, usual) * self._seconds_in(part)
        if unit in ("edays", "eweeks") and self.settings.get("hours_per_day") != 24:
            self.remarks.assume("an elapsed day is taken to be 24 hours of the plan, which has no nights or weekends")
        return _SECONDS[unit]


def time_of_day(text: str) -> float:
    """Return the seconds since midnight."""
    found = _TIME_OF_DAY.fullmatch(text)
    if not found or int(found[1]) > (12 if found[4] else 24):
        raise InputError(f"'{text}' is not a time of day, such as 08:00")
    hour = int(found[1])
    if found[4]:
        hour = hour % 12 + (12 if found[4].lower() == "pm" else 0)
    return hour * 3600.0 + int(found[2]) * 60 + int(found[3] or 0)


def ends(text: str, unit: str) -> tuple[list[str], str]:
    """Split a range, and return its unit too, as that of "10-15 min" is for both ends."""
    parts = re.split(r" ?(?:\.\.|\u2013|-| to ) ?", text)
    shared = re.fullmatch(r"[\d.,]+ ?([a-z]+)", parts[-1])
    return parts, shared[1] if shared else unit
