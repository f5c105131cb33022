"""Plain data as the source of Python or of R. Names are always quoted, and so stay text."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

from calib.tables.export.code.entry import Blob

WIDTH = 100


class Shared(tuple[float, ...]):
    """A list of numbers that many laws have, and that is written once under a name."""


def quoted(text: str) -> str:
    """A string in ASCII, which both languages read alike."""

    def escaped(letter: str) -> str:
        if " " <= letter <= "~" and letter not in '"\\':
            return letter
        return f"\\u{ord(letter):04x}" if ord(letter) < 2**16 else f"\\U{ord(letter):08x}"

    return '"' + "".join(map(escaped, text)) + '"'


@dataclass(frozen=True)
class Language:
    """How one language spells data. Each bracket is a format for what it holds."""

    template: str
    assignment: str
    mapping: str
    pair: str
    vector: str
    sequence: str
    """A list of mappings."""
    long_text: str
    truths: tuple[str, str]
    infinity: str

    def scalar(self, value: object) -> str:
        if isinstance(value, bool):
            return self.truths[value]
        if isinstance(value, str):
            return quoted(value)
        return str(value).replace("inf", self.infinity)

    def _literal(self, value: object, indent: str, names: dict[Shared, str]) -> str:
        inner = indent + "    "
        if isinstance(value, Shared):
            return names.setdefault(value, f"LEVELS_{len(names) + 1}")
        if isinstance(value, Blob):
            lines = (value[k : k + WIDTH] for k in range(0, len(value), WIDTH))
            return self.long_text.format("\n".join(["", *lines, ""]))
        if isinstance(value, dict):
            items = [
                self.pair.format(quoted(k), self._literal(x, inner, names))
                for k, x in value.items()
            ]
            return self.mapping.format(_filled(items, indent))
        if isinstance(value, list):
            bracket = self.sequence if value and isinstance(value[0], dict) else self.vector
            return bracket.format(_filled([self._literal(x, inner, names) for x in value], indent))
        return self.scalar(value)

    def definitions(self, constants: dict[str, object]) -> Iterator[str]:
        """An assignment to each name, after those of the lists that they share."""
        names: dict[Shared, str] = {}
        own = {name: self._literal(value, "", names) for name, value in constants.items()}
        shared = {name: self._literal([*levels], "", {}) for levels, name in names.items()}
        return (self.assignment.format(*item) for item in (shared | own).items())


def _filled(items: list[str], indent: str) -> str:
    """Items with commas between them: on the line that has begun, or filling lines of their own."""
    inner, whole = indent + "    ", ", ".join(items)
    if len(inner + whole) < WIDTH - 16 and "\n" not in whole:
        return whole
    lines = [items[0]]
    for item in items[1:]:
        joined = f"{lines[-1]}, {item}"
        if len(inner + joined) < WIDTH and "\n" not in joined:
            lines[-1] = joined
        else:
            lines.append(item)
    return f"\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}"


def commented(paragraphs: list[str]) -> str:
    """The same in both languages. A paragraph that begins with spaces hangs."""
    lines = []
    for text in paragraphs:
        hanging = "#       " if text.startswith(" ") else "# "
        lines += textwrap.wrap(text, WIDTH, initial_indent="# ", subsequent_indent=hanging) or ["#"]
    return "\n".join(lines)


LANGUAGES = {
    "python": Language(
        template="evaluator.py.in",
        assignment="{} = {}",
        mapping="{{{}}}",
        pair="{}: {}",
        vector="[{}]",
        sequence="[{}]",
        long_text='"""{}"""',
        truths=("False", "True"),
        infinity="inf",
    ),
    "r": Language(
        template="evaluator.R.in",
        assignment="{} <- {}",
        mapping="list({})",
        pair="{} = {}",
        vector="c({})",
        sequence="list({})",
        long_text='"{}"',
        truths=("FALSE", "TRUE"),
        infinity="Inf",
    ),
}
