"""One label as a time.

A label has a shape: "31/01/2001" is two short numbers and a year, "nnY". A shape has one or more
spellings, which give each of its parts a role: "dmY" or "mdY". Only a whole column can tell which
spelling is meant.
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from calib.reading.times import DAY, MONTHS_IN, YEAR, Span, words

_EPOCH = date(1970, 1, 1).toordinal()
# Roles: Y year, y two-digit year, h half, q and r quarter, m and b month, w week, d day, j day of
# the year, f and F the end of a fiscal year, c a month in hundredths, x a fraction of a year. N and
# B are a number and a month's name that add nothing; the other capitals are `words.MARKERS`.
_FORMS = [
    "Ymd dmY mdY dmy mdy ymd dbY bdY Ybd dby ybd bdy YMmDd",  # days
    "Yf YF YA YAN AY AYf",  # years
    "Ym mY bY Yb by yb BbY YMm MmY",  # months
    "Yq YQq QqY qQY YqQ qQy yQq Qqy Yr rY",  # quarters
    "YHh HhY YWw WwY YWwd",  # halves and weeks
]
# Shapes: Y four digits, n one or two, b a month's name, r a Roman numeral, and the markers.
_TO_SHAPE = str.maketrans("yhqmwdfNFB", "nnnnnnnnYb")
_TO_SPELLING = str.maketrans("FNBQMWHDA", "f--------")
_SPELLINGS = {
    # Labels that are also numbers.
    "2001": ["Y", "Yx"],
    "20011": ["Yq"],
    "200101": ["Ym", "Yq", "Yw"],
    "2001001": ["Yj"],
    "20010101": ["Ymd"],
    "2001.1": ["Yc", "Ym", "Yq", "Yx"],
}
for _form in " ".join(_FORMS).split():
    _SPELLINGS.setdefault(_form.translate(_TO_SHAPE), []).append(_form.translate(_TO_SPELLING))
_PERIODS = {"h": Span.HALF} | dict.fromkeys("qr", Span.QUARTER) | dict.fromkeys("mbc", Span.MONTH)
_DIGITS = {4: "2001", 5: "20011", 6: "200101", 7: "2001001"}

_FOOTNOTE = re.compile(r"\s*(\[[^\]]*\]|\([a-z.]+\)|\(\d\)|[*†]+|(?<=\d) ?[pre])$")
_NUMBER = re.compile(r"(\d+)(?:[.,]0+|[.,](\d+))?")
_CLOCK = re.compile(
    r"(?:^|[ t,:_]+)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|[a-z]{2,3}t)?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_DATE_LIKE = re.compile(r"(?=.*\d\d)(?![-+]?[\d ']*[.,]?\d*$)\w[-–\w\s/.,:']{3,39}")
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_RANGE = re.compile(r"(?<=\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$")


class Label(NamedTuple):
    """A label taken apart."""

    spellings: list[str]
    parts: list[str]
    clock: float = 0.0
    """Seconds after midnight."""


_NO_TIME = Label([], [])


def _number(whole: str, fraction: str | None) -> Label:
    year, rest = whole[:4], whole[4:]
    if fraction and (len(whole), len(fraction)) == (2, 4):
        return Label(_SPELLINGS["nY"], [whole, fraction])
    if fraction:
        return _NO_TIME if len(whole) != 4 else Label(_SPELLINGS["2001.1"], [year, fraction])
    if len(whole) in _DIGITS:
        return Label(_SPELLINGS[_DIGITS[len(whole)]], [year, rest or "0"])
    if len(whole) not in (8, 10, 12, 14):
        return _NO_TIME
    hour, minute, second = (int(whole[start : start + 2] or 0) for start in (8, 10, 12))
    if hour > 24 or minute > 59 or second > 59:
        return _NO_TIME
    clock = 3600 * hour + 60 * minute + second
    return Label(_SPELLINGS["20010101"], [year, rest[:2], rest[2:4]], clock)


def time_of_day(text: str) -> float | None:
    """The seconds after midnight, if the text is a time of day and nothing else."""
    clock = _CLOCK.match(text.lower())
    if clock is None:
        return None
    hour, minute, second, noon, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + (12 if noon == "pm" else 0) if noon else int(hour)
    zone = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    return 3600 * hours + 60 * int(minute) + float(second or 0) + (zone if sign == "-" else -zone)


def _shape(text: str) -> tuple[str, list[str]]:
    shape, parts = "", []
    for token in _TOKEN.findall(text):
        if token.isdecimal():
            letter = {1: "n", 2: "n", 4: "Y"}.get(len(token), "?")
        elif number := words.MONTHS.get(token) or words.ROMAN.get(token):
            letter, token = "b" if token in words.MONTHS else "r", str(number)
        elif words.FILLER.fullmatch(token):
            continue
        else:
            letter = words.MARKERS.get(token, "?")
        if letter != "A" or not shape.endswith("A"):  # "annual average" is one marker
            shape += letter
            parts.append(token)
    return shape, parts


def take_apart(text: str) -> Label:
    """A label's parts, and the spellings that its shape allows."""
    if len(text) > 60:
        return _NO_TIME
    text = _FOOTNOTE.sub("", text.strip().lower())
    if number := _NUMBER.fullmatch(text):
        return _number(*number.groups())
    seconds = 0.0
    if ":" in text and (clock := _CLOCK.search(text)):
        text, seconds = text[: clock.start()], time_of_day(clock[0]) or 0.0
        if len(text) == 8 and text.isdecimal():
            return _number(text, None)._replace(clock=seconds)
    text = _RANGE.sub("", text)
    if not _DATE_LIKE.fullmatch(text):
        return _NO_TIME
    shape, parts = _shape(text)
    return Label(_SPELLINGS.get(shape, []), parts, seconds)


def _first_day(given: dict[str, str], year: int) -> tuple[date, Span]:
    """Raises ValueError if there is no such day."""
    if "w" in given:
        span = Span.DAY if "d" in given else Span.WEEK
        return date.fromisocalendar(year, int(given["w"]), int(given.get("d", 1))), span
    if "d" in given:
        return date(year, int(given.get("m") or given["b"]), int(given["d"])), Span.DAY
    if "j" in given:
        day = date.fromordinal(date(year, 1, 1).toordinal() + int(given["j"]) - 1)
        if day.year != year:
            raise ValueError("not a day of this year")
        return day, Span.DAY
    if "f" in given and given["f"] not in (str(year + 1), str(year + 1)[2:]):
        raise ValueError("not the next year")
    role = next((role for role in given if role in _PERIODS), None)
    if role is None:
        return date(year, 1, 1), Span.YEAR
    exact = 100 * float("0." + given[role]) if role == "c" else int(given[role])
    number = round(exact)
    if abs(exact - number) > 0.02:
        raise ValueError("not a whole month")
    months = MONTHS_IN[_PERIODS[role]]
    # Offices number a year's average as one more period: M13, Q05, S03.
    if number == 12 // months + 1 and len(given[role]) == 2:
        return date(year, 1, 1), Span.YEAR
    return date(year, months * (number - 1) + 1, 1), _PERIODS[role]


def moment(label: Label, spelling: str) -> tuple[float, Span] | None:
    """The seconds from 1970 to a label's start, and its span; None if the spelling does not fit."""
    if spelling not in label.spellings:
        return None
    given = dict(zip(spelling, label.parts, strict=False))
    if "x" in given:
        return (float(f"{given['Y']}.{given['x']}") - 1970) * YEAR, Span.FRACTION
    if "y" in given and len(given["y"]) != 2:
        return None
    year = int(given["Y"]) if "Y" in given else 1950 + (int(given["y"]) - 50) % 100
    try:
        day, span = _first_day(given, year)
    except (ValueError, OverflowError):
        return None
    return (day.toordinal() - _EPOCH) * DAY + label.clock, span


@lru_cache(maxsize=256)
def is_time(text: str) -> bool:
    """Whether the text is a date, or a number that could be one."""
    label = take_apart(text)
    return any(moment(label, spelling) for spelling in label.spellings)


@lru_cache(maxsize=256)
def period(text: str) -> tuple[Span, int] | None:
    """A part of a year that is named without the year, such as "Feb", "Q2", "M13" or "Annual"."""
    if len(text) > 30 or re.search(r"\d{3}", text) or not re.search(r"[^\W\d]", text):
        return None
    label = take_apart("1970 " + re.sub(r"^(\d+)月$", r"M\1", text))
    found = moment(label, label.spellings[0]) if label.spellings else None
    if not found or found[1] not in MONTHS_IN or len(label.parts) == 1:
        return None
    month = date.fromordinal(_EPOCH + int(found[0] / DAY)).month
    return found[1], (month - 1) // MONTHS_IN[found[1]] + 1
