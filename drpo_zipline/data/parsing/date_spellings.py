"""The parts of one written date, before the order of day and month is known."""

import calendar
import datetime
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|\b(de|of)\b|^'"
)
_CLOCK = re.compile(
    r"(?:t|[\s,_]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?"
    r"\s*(?:z|[a-z]{3,4})?\s*(?:([-+])(\d\d):?(\d\d)?)?(?:\s+[a-z]{3,4})?(?=$|\s+\d{4}$)"
)
_BARE_CLOCK = re.compile(r"^(\d{8})[ t](\d\d)(\d\d)(\d\d)(?:\d{3})?(?=z?$)")  # 20240131 093000
_EXCEL_EPOCH = datetime.datetime(1899, 12, 30)
_UNIX_EPOCH = datetime.datetime(1970, 1, 1)
PLAIN_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
YEAR_FIRST, YEAR_LAST, DOTTED, SHORT_YEAR = range(4)


class Spelling(NamedTuple):
    """Three numbers as written (year, month, day if ``shape`` is YEAR_FIRST), and the time in seconds."""

    first: int
    second: int
    third: int
    shape: int = YEAR_FIRST
    clock: int = 0
    offset: int = 0


@lru_cache(maxsize=2**16)  # the files of a folder repeat the same dates
def spell_date(cell: str) -> Spelling | None:
    """Split a date into parts, or give None if it is no date. A month or year stands for its last day."""
    if len(cell) > 60:
        return None
    text = unicodedata.normalize("NFKD", cell).lower().strip()
    text = _FILLER.sub("", re.sub("[\u0300-\u036f]", "", text)).strip(" ,")
    if re.fullmatch(r"\d+(\.\d+(e\+\d+)?)?", text, re.ASCII) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return _from_number(float(text), text)
    text = _BARE_CLOCK.sub(r"\1 \2:\3:\4", text)
    time = _CLOCK.search(text)
    day = _from_words(text.replace(time[0], " ").strip() if time else text)
    if day is None or time is None:
        return day
    hour, minute, second, half, sign, zone_hours, zone_minutes = time.groups(default="0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    offset = (int(zone_hours) * 3600 + int(zone_minutes) * 60) * (-1 if sign == "-" else 1)
    return day._replace(clock=hours * 3600 + int(minute) * 60 + int(second), offset=offset)


def is_unmistakable_date(cell: str) -> bool:
    """Tell a date that needs no heading. Among plain numbers, only those like 202401 or 20240131 are."""
    if PLAIN_NUMBER.fullmatch(cell):
        return re.fullmatch(r"(1[89]|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])?", cell) is not None
    return spell_date(cell) is not None


def full_year(year: int) -> int:
    """Give a two-digit year the latest century that does not put it beyond next year."""
    latest = datetime.date.today().year + 1
    return year if year >= 100 else latest - (latest - year) % 100


def _from_number(number: float, text: str) -> Spelling | None:
    whole = int(number) if number < 1e20 else 0
    if len(text) == 8 and text.isdigit():
        if 1600 <= whole // 10_000 <= 2200 and whole // 100 % 100 <= 12:
            return Spelling(whole // 10_000, whole // 100 % 100, whole % 100)
        return Spelling(whole // 1_000_000, whole // 10_000 % 100, whole % 10_000, YEAR_LAST)
    if whole == number and 160_001 <= whole <= 220_012:
        return _month_end(whole // 100, whole % 100)
    if whole == number and 1600 <= whole <= 2200:
        return _month_end(whole, 12)
    if 10_000 <= whole < 80_000:
        return _from_moment(_EXCEL_EPOCH + datetime.timedelta(seconds=round(number * 86_400)))
    for per_second in (1, 10**3, 10**6, 10**9):
        if 10**8 <= whole // per_second < 5 * 10**9:
            return _from_moment(_UNIX_EPOCH + datetime.timedelta(seconds=whole // per_second))
    return None


def _from_moment(at: datetime.datetime) -> Spelling:
    return Spelling(at.year, at.month, at.day, clock=at.hour * 3600 + at.minute * 60 + at.second)


def _month_end(year: int, month: int) -> Spelling:
    return Spelling(year, month, calendar.monthrange(year, month)[1] if 1 <= month <= 12 else 1)


def _from_words(text: str) -> Spelling | None:
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return _from_number(float(text), text)
    if span := re.fullmatch(r"\d{4}-\d\d-\d\d/(\d{4}-\d\d-\d\d)", text):  # a week, as pandas writes it
        return _from_words(span[1])
    if quarter := re.fullmatch(r"([0-9]{4})[- ]?q([1-4])|q([1-4])[- ]([0-9]{4})", text):
        return _month_end(int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]))
    if not re.fullmatch(r"[a-z0-9][-a-z0-9/.,' 年月日]*", text):
        return None
    words = re.findall(r"[a-z]+|[0-9]+", re.sub(r"(?<=^\d{4})m(?=\d)", "-", text))
    digits = [word for word in words if word.isdigit()]
    names = [word for word in words if not word.isdigit()]
    if any(len(word) not in (1, 2, 4) for word in digits):
        return None
    if names:
        return (
            _with_month_name(_MONTHS[names[0]], digits) if len(names) == 1 and names[0] in _MONTHS else None
        )
    lengths, numbers = [len(word) == 4 for word in digits], [int(word) for word in digits]
    if lengths in ([True, False], [False, True]) and not re.search("[.,' ]", text):
        return _month_end(max(numbers), min(numbers))
    if lengths == [True, False, False]:
        return Spelling(*numbers)
    if lengths[:2] == [False, False] and len(lengths) == 3 and "," not in text:
        shape = DOTTED if "." in text else YEAR_LAST
        return Spelling(numbers[0], numbers[1], numbers[2], shape if lengths[2] else SHORT_YEAR)
    return None


def _with_month_name(month: int, digits: list[str]) -> Spelling | None:
    if len(digits) == 1 and len(digits[0]) > 1:
        return _month_end(full_year(int(digits[0])), month)
    if len(digits) != 2:
        return None
    day, year = reversed(digits) if len(digits[0]) == 4 else digits
    return Spelling(full_year(int(year)), month, int(day))
