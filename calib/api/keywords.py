"""The keywords that a request takes besides its own: the parameters of its statistic and model."""

from collections.abc import Callable, Collection, Mapping
from typing import ParamSpec, TypeVar

from calib import laws
from calib.arguments import declared
from calib.arguments.public import public
from calib.errors import CalibError
from calib.nulls import null as nulls
from calib.statistics.statistic import Statistic

P = ParamSpec("P")
R = TypeVar("R")


def _parameters(arguments: Mapping[str, object]) -> Collection[str]:
    process, model = arguments.get("process"), arguments.get("model")
    names = [] if process is None else [*laws.parameter_names(process)]
    if isinstance(process, Statistic):
        declared.check_keyword_only(process.function, process.name, arguments)
    if (detect := arguments.get("detect")) is not None and not is_rule(detect):
        names += laws.parameter_names(detect)
    return names if model is None else [*names, *nulls.parameters_of(nulls.null_of(model, "model"))]


def is_rule(detect: object) -> bool:
    """Whether the subject of a study is anything but a statistic, and so should name a rule."""
    try:
        return isinstance(laws.resolved(detect), str)
    except CalibError:
        if callable(detect):
            raise
        return True


def with_parameters(function: Callable[P, R]) -> Callable[P, R]:
    """A public function that takes `**parameters`, and refuses those that nothing declares."""
    return public(function, _parameters)
