"""The statistics that a user hands over. A recipe only names them, and never loads one."""

import copy
import re
import shlex
from collections.abc import Mapping, Sequence

from calib.arguments import checks
from calib.errors import CalibError
from calib.laws import PROCESSES
from calib.statistics.statistic import UNNAMED, Statistic, parameters_of

Statistics = Statistic | Sequence[Statistic] | Mapping[str, Statistic] | None
"""The keys of a mapping are what a recipe may call them, besides their own names."""


def _parts(text: str) -> tuple[str, str]:
    """The file without its folders, and the name, of FILE.py:NAME or of a bare NAME."""
    path, _, name = text.strip().rpartition(":")
    return re.split(r"[/\\]", path)[-1], name


def _is_called(statistic: Statistic, key: str, text: str) -> bool:
    (own_file, own_name), (file, name) = _parts(key), _parts(text)
    return name in (own_name, statistic.name) and (file == own_file or not (file and own_file))


class OwnStatistics:
    """Finds the process that a recipe means. `command` is how its build begins in the shell."""

    def __init__(self, given: Statistics, command: Sequence[str] = ()) -> None:
        self._keys: dict[Statistic, str] = {}
        if isinstance(given, Mapping):
            for key, statistic in given.items():
                self._add(statistic, str(key))
        elif given is not None:
            for item in given if isinstance(given, list | tuple) else [given]:
                self._add(item, "")
        self._command, self._unused = command, list(self._keys)

    def _add(self, statistic: object, key: str) -> None:
        if not isinstance(statistic, Statistic):
            raise CalibError(
                f"statistics holds {checks.shown(statistic)}. Give objects made as in "
                "calib.Statistic(function, null='noise', tail='upper')."
            )
        if statistic.name == UNNAMED and checks.is_plain_name(_parts(key)[1]):
            statistic = copy.copy(statistic)
            statistic.name = _parts(key)[1]
        name = statistic.name
        if name.lower() in PROCESSES or name in (other.name for other in self._keys):
            other = "a built-in process" if name.lower() in PROCESSES else "another statistic"
            raise CalibError(
                f"The statistic {name} could be taken for {other} of that name. Give it another, "
                f"as in calib.Statistic(..., name='my-{name}')."
            )
        self._keys[statistic] = key

    def every(self) -> list[Statistic]:
        """What a grid without a `process` means."""
        if not self._keys:
            raise CalibError(
                f"process is missing; give one or more of {', '.join(PROCESSES)}. For a statistic "
                f"of your own, {self._remedy('FILE.py:NAME')}"
            )
        self._unused = []
        return list(self._keys)

    def parameter_names(self) -> set[str]:
        return {name for statistic in self._keys for name in parameters_of(statistic)}

    def find(self, text: object) -> Statistic | None:
        """The given statistic that is called so, if any. A built-in name means the built-in."""
        if not isinstance(text, str) or text.strip().lower() in PROCESSES:
            return None
        found = [one for one, key in self._keys.items() if _is_called(one, key, text)]
        if len(found) > 1:
            names = " or ".join(statistic.name for statistic in found)
            raise CalibError(f"process = {checks.shown(text)} could be {names}. Give one of those.")
        self._unused = [one for one in self._unused if one not in found]
        return found[0] if found else None

    def process(self, text: object) -> str | Statistic:
        """The built-in process, or the given statistic, that a recipe calls so."""
        if found := self.find(text):
            return found
        if not isinstance(text, str) or text.strip().lower() in PROCESSES:
            return checks.choice("process", text, PROCESSES)
        start = f"process = {checks.shown(text)}"
        if _parts(text)[0]:
            given = ", ".join(key or one.name for one, key in self._keys.items())
            raise CalibError(
                f"{start} names code, which a recipe never loads"
                + (f", and is not among the statistics given ({given})" if given else "")
                + f". If you trust that file, {self._remedy(text.strip())}"
            )
        known = [*PROCESSES, *(statistic.name for statistic in self._keys)]
        raise CalibError(
            f"{start} is not known; choose from {', '.join(known)}.{checks.nearest(text, known)} "
            f"For a statistic of your own, {self._remedy(f'FILE.py:{text.strip()}')}"
        )

    def _remedy(self, text: str) -> str:
        given = (key for key in self._keys.values() if _parts(key)[0])
        others = [key for key in given if _parts(key)[1] != _parts(text)[1]]
        words = [word for key in (*others, text) for word in ("--statistic", key)]
        command = shlex.join([*self._command, *words])
        return f"run `{command}`. In Python, give statistics={{{_parts(text)[1]!r}: ...}}."

    def check_all_used(self) -> None:
        if self._unused:
            name = self._unused[0].name
            raise CalibError(
                f'no grid has the statistic {name}. Add a [[grid]] with process = "{name}", or '
                "leave the statistic out."
            )
