"""How often a program's loops turn and its branches are taken, where that depends on its data.

The program is put in the form that a GPU gets. Each of its open loops and each branch has a label,
which the compiler keeps in the names of its operations. A CPU then runs that form, and counts.
"""

from collections import Counter
from functools import partial

import jax

from calib.engine.functions.jaxprs import equations, rewritten

LABEL = r"turns_\d+"


def _gpu_branch(equation):
    """The branch that a GPU takes, if the choice is one between platforms."""
    platforms = equation.params.get("branches_platforms") or ()
    fitting = (k for k, names in enumerate(platforms) if names is None or "cuda" in names)
    return next(fitting, None)


def _for_gpu(closed):
    def cond(equation, operands):
        ways = [rewritten(branch, rules) for branch in equation.params["branches"]]
        if (chosen := _gpu_branch(equation)) is not None:
            return ways[chosen](*operands[1:])
        return jax.lax.switch(operands[0], ways, *operands[1:])

    rules = {"cond": cond}
    return jax.make_jaxpr(rewritten(closed, rules))(*closed.in_avals)


def _labelled(closed, counts):
    """The program as a function. With `counts`, it also adds to them as it runs."""
    controls = (e for e in equations(closed.jaxpr) if e.primitive.name in ("while", "cond"))
    labels = {id(equation): f"turns_{k}" for k, equation in enumerate(controls)}

    def counting(key, body, *operands):
        if counts is not None:
            jax.debug.callback(lambda: counts.update([key]))
        return rewritten(body, rules)(*operands)

    def cond(equation, operands):
        label, branches = labels[id(equation)], equation.params["branches"]
        ways = [partial(counting, (label, k), branch) for k, branch in enumerate(branches)]
        with jax.named_scope(label):
            return jax.lax.switch(operands[0], ways, *operands[1:])

    def loop(equation, operands):
        label, given = labels[id(equation)], equation.params
        first, second = given["cond_nconsts"], given["cond_nconsts"] + given["body_nconsts"]
        goes_on = partial(rewritten(given["cond_jaxpr"], rules), *operands[:first])
        turn = partial(counting, (label, 0), given["body_jaxpr"], *operands[first:second])
        with jax.named_scope(label):
            return jax.lax.while_loop(
                lambda state: goes_on(*state)[0], lambda state: turn(*state), operands[second:]
            )

    rules = {"cond": cond, "while": loop}
    return rewritten(closed, rules)


def labelled(call, counts=None):
    """One of `programs.calls` in a GPU's form: a jitted function, and its arguments."""
    closed = jax.make_jaxpr(partial(call.function, **call.static))(*call.arguments)
    return jax.jit(_labelled(_for_gpu(closed), counts)), jax.tree.leaves(call.arguments)


def counted(call):
    """How often each label's loop turns, or each of its branches is taken, by label and branch."""
    counts = Counter()
    function, arguments = labelled(call, counts)
    jax.block_until_ready(function(*arguments))
    jax.effects_barrier()
    return counts
