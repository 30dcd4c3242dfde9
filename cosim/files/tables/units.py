"""Times and lengths, with their units."""

import re
from dataclasses import dataclass, field

from cosim.errors import InputError
from cosim.files.tables.numbers import Numbers
from cosim.files.tables.remarks import Remarks
from cosim.files.tables.sheets import CellValue, Clock, is_date

_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sek",
    "min": "m min mins minute minutes emin emins",
    "h": "h hr hrs hour hours std eh ehr ehrs",
    "days": "d dy dys day days",
    "weeks": "w wk wks week weeks",
    "edays": "ed eday edays",
    "eweeks": "ew ewk ewks eweek eweeks",
    "months": "mo mon mons month months emon emons",
    "TMU": "tmu",
    "m:ss": "m:ss mm:ss min:sec min:s",
    "h:mm": "h:mm hh:mm h:min",
    "h:mm:ss": "h:mm:ss hh:mm:ss",
}
TIME_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
METRES = {"mm": 0.001, "cm": 0.01, "in": 0.0254} | dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0)

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "edays": 86_400.0, "eweeks": 604_800.0, "TMU": 0.036}
_WITH_UNIT = re.compile(r"([+\u2212-]?[\d.,]+) ?([a-z]+)\.? ?", re.IGNORECASE | re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,9}):)?(\d{1,9}):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d))? ?([ap]m)?", re.IGNORECASE | re.ASCII)
_DAY = 86_400


def is_unit(text: str) -> bool:
    return text.lower() in TIME_UNITS or text.lower() in METRES or text == "%"


def time_unit(text: str) -> str:
    if text.lower() not in TIME_UNITS:
        raise InputError(f"'{text}' is no unit of time; use ms, s, min, h, days or weeks")
    return TIME_UNITS[text.lower()]


@dataclass
class Units:
    """Turns cells into seconds and metres. A `unit` is the one in the cell's heading, or "".

    Attributes:
        default: The table's `time unit`.
        shift_start: The time of day at which the plan starts, in seconds since midnight.
        of_durations: The units that durations came in, with "" for a bare number.
    """

    numbers: Numbers
    remarks: Remarks
    default: str = ""
    hours_per_day: float | None = None
    days_per_week: float | None = None
    shift_start: float | None = None
    of_durations: dict[str, None] = field(default_factory=dict)

    def duration(self, cell: CellValue, unit: str) -> float:
        seconds, used = self._read(cell, unit or self.default)
        if seconds > 0:
            self.of_durations[used] = None
        return seconds

    def span(self, cell: CellValue, unit: str) -> float:
        """Any other length of time. A bare number is in the unit of the durations, so those are read first."""
        seconds, used = self._read(cell, unit or self.default)
        others = list(dict.fromkeys("s" if not each or ":" in each else each for each in self.of_durations))
        if used or not seconds or others in ([], ["s"]):
            return seconds
        if len(others) > 1:
            raise InputError(f"{seconds:g} has no unit, and the durations are in {' and '.join(others)}; add one")
        self.remarks.assume(f"a time without a unit is taken to be in {others[0]}, as the durations are")
        return seconds * self._seconds_in(others[0])

    def moment(self, cell: CellValue, unit: str) -> float:
        """Seconds since the plan's start."""
        if isinstance(cell, str) and (found := _TIME_OF_DAY.fullmatch(cell)) and TIME_UNITS.get(unit) != "m:ss":
            if self.shift_start is not None:
                if (since := time_of_day(cell) - self.shift_start) < 0:
                    self.remarks.assume("a time of day before the shift's start is taken to be on the next day")
                return since % _DAY
            if found[4] or not (found[3] or ":" in unit):
                raise InputError(
                    f"'{cell}' could be a time of day; add a row such as 'shift start,08:00' above the header, "
                    "or give the time since the start with a unit"
                )
            self.remarks.assume("a clock time counts from the plan's start; for a time of day, add a 'shift start' row")
        return self.span(cell, unit)

    def length(self, cell: CellValue, unit: str) -> float:
        if isinstance(cell, str) and (found := _WITH_UNIT.fullmatch(cell)):
            cell, unit = found[1], found[2]
        if unit and unit.lower() not in METRES:
            raise InputError(f"'{unit}' is no unit of length; use mm, cm or m")
        return self.numbers.read(cell) * METRES[unit.lower() or "m"]

    def _read(self, cell: CellValue, unit: str) -> tuple[float, str]:
        unit = unit and time_unit(unit)
        if isinstance(cell, str) and not is_date(cell):
            text = cell.removesuffix("?")  # MS Project marks an estimate so
            if found := _CLOCK.fullmatch(text):
                return self._clock(found, unit, isinstance(cell, Clock))
            if (parts := _WITH_UNIT.findall(text)) and not _WITH_UNIT.sub("", text):
                seconds = sum(self.numbers.read(count) * self._seconds_in(time_unit(word)) for count, word in parts)
                return seconds, time_unit(parts[-1][1])
            if text.endswith("%"):
                raise InputError(f"'{cell}' is a share, not a time")
            cell = text or cell
        value = self.numbers.read(cell)
        if ":" in unit and value > 0:
            raise InputError(f"{value:g} is not written as {unit}; write it so, or add a unit")
        return value * (self._seconds_in(unit) if unit and value > 0 else 1.0), unit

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
            raise InputError("a month has no fixed length; use days or weeks")
        if unit == "weeks":
            if self.days_per_week is None:
                self.remarks.assume("a week is taken to be 5 days; a row 'days per week' above the header sets it", "")
            return (self.days_per_week or 5) * self._seconds_in("days")
        if unit == "days":
            if self.hours_per_day is None:
                self.remarks.assume("a day is taken to be 8 hours; a row 'hours per day' above the header sets it", "")
            return (self.hours_per_day or 8) * 3600.0
        if unit in ("edays", "eweeks") and self.hours_per_day != 24:
            self.remarks.assume("an elapsed day is taken to be 24 hours of the plan, which has no nights or weekends")
        return _SECONDS[unit]


def time_of_day(cell: CellValue) -> float:
    found = _TIME_OF_DAY.fullmatch(str(cell))
    if not found or int(found[1]) > (12 if found[4] else 24):
        raise InputError(f"'{cell}' is not a time of day, such as 08:00")
    hour = int(found[1]) % 12 + 12 * (found[4].lower() == "pm") if found[4] else int(found[1])
    return hour * 3600.0 + int(found[2]) * 60 + int(found[3] or 0)
