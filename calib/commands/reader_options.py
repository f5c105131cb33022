"""The options that say how to read a file: one for each field of `Reader`."""

from calib.commands import options

reader = options.together(
    options.word(
        "--column", "The series' column: its name in any letter case, or its number from 1."
    ),
    options.switch("--drop-missing", "Close the gaps that missing values leave inside the series."),
    options.switch("--reverse", "The file lists the newest observation first."),
    options.word("--delimiter", "comma, semicolon, tab, space, bar or none, if it cannot be told."),
    options.word("--decimal", "point or comma, if it cannot be told."),
    options.word("--encoding", "The file's encoding, such as cp1250, if names come out wrong."),
    options.word("--sheet", "The sheet of an .xlsx file."),
)
