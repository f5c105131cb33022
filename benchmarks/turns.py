"""How often a program's loops turn and its branches are taken, where that depends on its data.

Each `fori_loop` and `cond` gets a label, which the compiler keeps in the names of its operations.
"""

from collections import Counter
from contextlib import contextmanager
from unittest import mock

import jax

from calib.engine import fusing
from calib.steland.laws import finite

LABEL = r"turns_\w+"


@contextmanager
def labelled(counts=None):
    """While tracing. With `counts`, the program also adds to them as it runs."""

    def wrapped(control, place):
        def traced(*arguments):
            body = arguments[place]
            code = getattr(body, "func", body).__code__
            label = f"turns_{code.co_name.strip('<>')}_{code.co_firstlineno}"

            def counting(*state):
                if counts is not None:
                    jax.debug.callback(lambda: counts.update([label]))
                return body(*state)

            with jax.named_scope(label):
                return control(*arguments[:place], counting, *arguments[place + 1 :])

        return traced

    jax.clear_caches()
    finite._traced_once.cache_clear()
    with (
        mock.patch.multiple(
            jax.lax, fori_loop=wrapped(jax.lax.fori_loop, 2), cond=wrapped(jax.lax.cond, 1)
        ),
        mock.patch.object(fusing, "_TESTED", ()),
    ):
        yield


def counted(make_calls):
    """The turns of each label in each of some calls, from running them on the CPU."""
    counts, found = Counter(), {}
    with labelled(counts):
        for use, (function, arguments, static, *_) in make_calls().items():
            counts.clear()
            jax.block_until_ready(function(*arguments, **static))
            jax.effects_barrier()
            found[use] = dict(counts)
    return found
