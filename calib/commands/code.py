"""FILE.py:NAME, a user's statistic or model. Only the command line makes calib run such a file."""

import copy
import sys
import traceback
from contextlib import redirect_stdout
from pathlib import Path
from types import ModuleType

from calib.arguments import checks
from calib.errors import CalibError
from calib.nulls.null import Null
from calib.statistics.statistic import UNNAMED, Statistic

_MODULE = "calib_statistic_file"


def names_code(text: str) -> bool:
    return ".py:" in text or text.endswith(".py")


def _run(path: Path) -> dict[str, object]:
    """The names that a file defines. It is compiled afresh, so an edit is never missed."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise CalibError(f"Cannot read {path}: {error.strerror}. Check the file's name.") from None
    if b"\0" in source:
        raise CalibError(f"{path} is not UTF-8 text; it may be UTF-16. Save it as UTF-8.")
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(path)
    # It may import its neighbours, as a script does; but they never hide an installed package.
    sys.path.append(str(path.resolve().parent))
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        where = f" at line {lines[-1]}" if lines else ""
        raise CalibError(
            f"{path} failed{where} with {type(error).__name__}: {str(error).rstrip('.')}. "
            f"Mend it until `python {path}` runs."
        ) from error
    finally:
        # Its functions then travel to a cluster's workers by value.
        del sys.modules[_MODULE]
    return vars(module)


def load_model(text: str) -> object:
    """The function, or the `Null`, that FILE.py:NAME names."""
    file, _, name = text.rpartition(":")
    found = _run(Path(file)).get(name) if file.endswith(".py") else None
    if isinstance(found, Statistic) or not (callable(found) or isinstance(found, Null)):
        raise CalibError(
            f"{checks.shown(text)} names no model. Write it as FILE.py:NAME, for a function from "
            "standard normal errors to the series, or a calib.Null."
        )
    return found


def load_statistic(text: str) -> Statistic:
    """The `Statistic` that FILE.py:NAME names. One without a name of its own gets NAME."""
    if not names_code(text):
        raise CalibError(f"{checks.shown(text)} names no statistic. Write it as FILE.py:NAME.")
    file, _, name = (text, "", "") if text.endswith(".py") else text.rpartition(":")
    defined = _run(Path(file))
    found = defined.get(name)
    if isinstance(found, Statistic):
        found = copy.copy(found)
        if found.name == UNNAMED and checks.is_plain_name(name):
            found.name = name
        return found
    others = [key for key, value in defined.items() if isinstance(value, Statistic)]
    remedy = "Define it as in NAME = calib.Statistic(function, null='noise', tail='upper')."
    if others:
        remedy = f"Give {' or '.join(f'{file}:{other}' for other in others)}."
    if name in defined:
        raise CalibError(f"{name} in {file} is not a calib.Statistic. {remedy}")
    cause = f"{file} does not define {checks.shown(name)}" if name else f"{file} needs a NAME"
    raise CalibError(f"{cause}. {remedy}")
