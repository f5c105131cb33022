"""Long help pages, whose options stand under headings."""

from collections.abc import Callable

import click

from calib.commands.options import Decorator, together


def section(heading: str, *options: Decorator) -> Decorator:
    """Options under a heading. The sections come in the order in which a command lists them."""

    def apply(function: Callable[..., None]) -> Callable[..., None]:
        function = together(*options)(function)
        headings = function.__dict__.setdefault("headings", {})
        for parameter in function.__dict__["__click_params__"]:
            headings.setdefault(parameter.name, heading)
        return function

    return apply


class Sectioned(click.Command):
    """A command whose options all come in sections. `--help` joins the last."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        headings = vars(self.callback)["headings"]
        sections: dict[str, list[tuple[str, str]]] = {}
        heading = ""
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                heading = headings.get(parameter.name, heading)
                sections.setdefault(heading, []).append(row)
        widest = max(len(name) for rows in sections.values() for name, _ in rows)
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(widest), text) for name, text in rows])
