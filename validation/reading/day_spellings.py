"""The days that the text of a date, without its time, can stand for."""

import datetime
import re
import unicodedata

ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro desember",
)
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag freitag samstag "
    "sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miercoles jueves viernes sabado domingo"
)
_FILLERS = "st nd rd th er o of the at de del um a le den 年 月 日 년 월 일"


def _decomposed(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))


_IGNORED = {*_decomposed(_FILLERS).split(), *(day[:n] for day in _WEEKDAYS.split() for n in range(2, len(day) + 1))}


def possible_days(text: str, year_first: bool) -> dict[str, datetime.date]:
    """By the order of day, month and year. A spelling that leaves no doubt gives the same day under every order.

    03-Jan-25 is the third of January, unless the user has said that the year comes first.
    """
    text = _decomposed(text)
    numbers = re.findall("[0-9]+", text)
    words = re.findall(r"[^\W\d_]+", text)
    if any(not _month(word) and word not in _IGNORED for word in words) or re.search(r"[^\w\s.,/'-]", text):
        return {}
    months = [month for word in words if (month := _month(word))]
    if months and len(numbers) == 2:
        day_text, year = reversed(numbers) if len(numbers[0]) == 4 or (year_first and len(numbers[1]) < 4) else numbers
        # The Spanish "mar" is a weekday too, and a weekday comes first.
        day = _day(year, str(months[-1]), day_text)
        return dict.fromkeys(ORDERS, day) if day else {}
    if len(numbers) == 1 and len(digits := numbers[0]) == 8 and not words:
        if day := _day(digits[:4], digits[4:6], digits[6:]):
            return dict.fromkeys(ORDERS, day)
        numbers = [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) != 3 or months:
        return {}
    first, second, third = numbers
    if len(first) == 4 or "年" in words:
        days = dict.fromkeys(ORDERS, _day(first, second, third))
    else:
        days = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
        if len(second) == 2:
            days["ymd"] = _day(first, second, third)
    return {order: day for order, day in days.items() if day}


def _month(word: str) -> int | None:
    fits = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return fits[0] if len(word) >= 3 and len(fits) == 1 else None


def _day(year: str, month: str, day: str) -> datetime.date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    # The pivot for two digits is POSIX's.
    number = int(year) if len(year) == 4 else int(year) + (1900 if int(year) >= 69 else 2000)
    try:
        return datetime.date(number, int(month), int(day)) if number >= 1900 else None
    except ValueError:
        return None
