"""`calib batch`"""

import json
import sys
from collections.abc import Iterator
from typing import BinaryIO

import click

from calib import api
from calib.arguments import checks
from calib.commands import options, output
from calib.commands.code import load_statistic
from calib.errors import CalibError
from calib.maths.arrays import Fields
from calib.results import plain
from calib.tables.building.own import OwnStatistics

LONGEST_LINE = 2**20


def _lines(stream: BinaryIO) -> Iterator[bytes | None]:
    """Each line, or None for one that is too long, which is never held whole."""
    while line := stream.readline(LONGEST_LINE + 1):
        oversized = len(line) > LONGEST_LINE
        whole = line
        while oversized and line and not line.endswith(b"\n"):
            line = stream.readline(LONGEST_LINE)
        yield None if oversized else whole


def _parse(line: bytes | None) -> Fields:
    if line is None:
        raise CalibError(f"The line is longer than {LONGEST_LINE:,} bytes. Split the request.")
    if b"\0" in line[:8]:
        raise CalibError("The line is not UTF-8; it may be UTF-16. Send UTF-8.")
    try:
        request = json.loads(line.decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise CalibError("The line is not UTF-8; it may be in a code page. Send UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise CalibError(f"The line is not valid JSON ({error}). Send one object a line.") from None
    if not isinstance(request, dict):
        raise CalibError('The line is not a JSON object. Send one such as {"process": "u1", ...}.')
    return {key: value for key, value in request.items() if value is not None}


def _answer(request: Fields, own: OwnStatistics) -> Fields:
    name = checks.choice("command", request.pop("command", "limit"), ("limit", "pvalue"))
    for key in ("process", "statistic") if name == "pvalue" else ("process",):
        if key not in request:
            raise CalibError(f"{key} is missing. Add it to the request.")
    if name == "limit" and "statistic" in request:
        raise CalibError('A limit has no statistic. For a p-value, add "command": "pvalue".')
    request["process"] = own.find(request["process"]) or request["process"]
    # A lag may be the name of a rule, so text is not wrong there as such.
    checks.not_quoted("lags", request.get("lags"))
    return (api.limit(**request) if name == "limit" else api.pvalue(**request)).to_dict()


@click.command("batch")
@options.source
@click.option(
    "--statistic",
    "statistics",
    multiple=True,
    metavar="FILE.py:NAME",
    help='Run this file, so that a request may have "process": "NAME"; repeatable.',
)
@options.switch("--json", "The answers are JSON with or without this.", "_as_json")
def command(statistics: tuple[str, ...], _as_json: bool, **given: object) -> None:
    """Answer JSON requests from standard input, a line each.

    A request has the keywords of `limit`, or "command": "pvalue" and a "statistic". Each line that
    is not blank gets one line back, in order and at once. A bad line gets {"error": ...,
    "line": ...}. An "id" is returned with its answer. A request never loads code.

    \b
    Example:
      echo '{"process": "u1", "zeta": 5, "kappa": 0.3}' | calib batch
    """
    defaults = options.request(given)
    own = OwnStatistics({text: load_statistic(text) for text in dict.fromkeys(statistics)})
    for number, line in enumerate(_lines(sys.stdin.buffer), 1):
        if line is not None and not line.strip():
            continue
        tag = {}
        try:
            request = _parse(line)
            if "id" in request:
                tag["id"] = plain(request.pop("id"))
            answer = _answer(defaults | request, own)
        except Exception as error:  # one request must never end the stream
            answer = {"error": str(error) or type(error).__name__, "line": number}
        output.print_json(tag | answer)
