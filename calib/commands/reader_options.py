"""The options that say how to read a file: one for each field of `Reader`."""

import click

from calib.commands import options

reader = options.together(
    options.word("--column", "The series' column: a name in any header row, or its number from 1."),
    click.option(
        "--where",
        multiple=True,
        metavar="NAME=VALUE",
        help="Of several series, the one with this value in that column; repeatable.",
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
    options.switch("--drop-missing", "Close the gaps that missing values leave inside the series."),
    options.switch("--reverse", "The file lists the newest observation first."),
    options.word("--delimiter", "comma, semicolon, tab, space, bar or none, if it cannot be told."),
    options.word("--decimal", "point or comma, if it cannot be told."),
    options.word("--encoding", "The file's encoding, such as cp1250, if names come out wrong."),
    options.word("--sheet", "The sheet of a workbook."),
)
