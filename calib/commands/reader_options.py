"""The options that say how to read a file: one for each field of `Reader`."""

import csv
from dataclasses import fields
from typing import Any

import click

from calib.commands import options
from calib.reading.reader import Reader


def taken_from(given: dict[str, Any]) -> Reader:
    """The reader that a command's options describe. They are taken out of `given`."""
    return Reader(**{f.name: given.pop(f.name) for f in fields(Reader) if f.name in given})


reader = options.together(
    options.word("--column", "The series' column: a name in any header row, or its number from 1."),
    click.option(
        "--where",
        multiple=True,
        metavar="NAME=VALUE",
        help="Of several series, the one with this value in that column; repeatable.",
    ),
    options.word(
        "--series-in", "rows or columns: which of them are the series, if it is in doubt."
    ),
    options.word(
        "--frequency",
        "Of several frequencies: yearly, half-yearly, quarterly, monthly, weekly, daily or hourly.",
    ),
    click.option(
        "--missing",
        multiple=True,
        metavar="VALUE",
        help="A code for a missing value, such as -99.99; repeatable.",
    ),
    click.option(
        "--zero",
        multiple=True,
        metavar="TEXT",
        help="A mark that means zero, such as a dash; repeatable.",
    ),
    options.switch("--drop-missing", "Close the gaps that missing values leave inside the series."),
    options.switch("--reverse", "The file lists the newest observation first."),
    options.word("--delimiter", "comma, semicolon, tab, space, bar or none, if it cannot be told."),
    options.word("--decimal", "point or comma, if it cannot be told."),
    options.word("--encoding", "The file's encoding, such as cp1250, if names come out wrong."),
    options.word("--sheet", "The sheet of a workbook."),
)


def _columns(_context: click.Context, _option: click.Option, lists: list[str]) -> tuple[str, ...]:
    """The names in lists with commas; a name that has a comma of its own stands in quotes."""
    return tuple(name for text in lists for name in next(csv.reader([text], skipinitialspace=True)))


regressors_option = click.option(
    "--regressors",
    multiple=True,
    callback=_columns,
    metavar="COLUMN,...",
    help="Monitor the residual of the series on these columns, fitted up to the start.",
)

columns_option = click.option(
    "--columns",
    multiple=True,
    callback=_columns,
    metavar="COLUMN,...",
    help="The columns of a statistic of several series, in its order.",
)

by_option = options.word("--by", "The column that names the series of a long file.")
