"""The words for times, in dates and in the names of columns."""

import re

_MONTH_NAMES = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro desember",
]
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"  # juin or juillet
}
ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}

_MARKER_WORDS = {
    "Q": "q qtr quarter quartal t trim trimestre k kv kwartaal",
    "M": "m month",
    "W": "w wk week kw",
    "H": "h s half sem semester semestre hj halbjahr",
    "D": "d",
    "A": "a annual ann year yearly average avg mean total fy jahr jahresdurchschnitt année 年度",
}
MARKERS = {word: marker for marker, words in _MARKER_WORDS.items() for word in words.split()}
"""Words that say what the number beside them counts; "A" marks a whole year."""

FILLER = re.compile(
    r"st|nd|rd|th|er|e|de|of|to|[年月日년월일]"
    r"|(mon|tue|tues|wed|wednes|thu|thur|thurs|fri|sat|satur|sun)(day)?"
)

_COLUMN_NAMES = {
    "year": "years?|yr|yyyy|jahr|ann[ée]e|año|ano|anno|jaar|år|rok|(fiscal|calendar).?year",
    "half": "half|semester|halbjahr",
    "quarter": "quarter|qtr|q|quartal|trimestre|kwartaal|kvartal",
    "month": "month|mon|mo|mth|mm|m|monat|mois|m[eê]s|mese|maand",
    "week": "week|wk|woche|semaine|semana",
    "day": "day|dd|dy|doy|tag|jour|d[ií]a|giorno|dag",
    "hour": "hour|hr|hh|stunde|heure|hora",
    "minute": "minute",
    "period": "period[eo]?|période|per|season|seas",
    "date": "date|datum|fecha|datetime|timestamp|yyyymm(dd)?|year.?month|decimal.?(date|year)",
    "time": "time|zeit|time.?period|zeitraum|ref.?date",
}
_COLUMNS = {role: re.compile(rf"(observation.)?({names})") for role, names in _COLUMN_NAMES.items()}


def role(name: str) -> str | None:
    """What a column's name says that it holds: "year", "month", "date", ..., or None."""
    name = name.lower()
    return next((role for role, names in _COLUMNS.items() if names.fullmatch(name)), None)
