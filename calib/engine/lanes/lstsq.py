"""A shortcut for `jnp.linalg.lstsq`, whose singular value decomposition is seldom needed."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend import core

from calib.engine.lanes.matrices import LARGEST_ORDER
from calib.engine.lanes.normal_equations import diagonal, solved


def _quicker(program: core.ClosedJaxpr, a: Array, b: Array) -> list[Array]:
    """The normal equations and one step of refinement, on each path where they are as accurate."""
    (rows, rank), eps, series = a.shape, jnp.finfo(a.dtype).eps, b.reshape(len(b), -1)
    by_svd = partial(core.jaxpr_as_fun(program), a, b)
    fit = solved(jnp.hstack([a, series]), rank)
    x = fit.coefficients + fit.inverse @ (a.T @ (series - a @ fit.coefficients))
    # No singular value is near lstsq's cut-off, since this exceeds the squared condition number.
    spread = fit.squares[:rank].sum() * diagonal(fit.inverse).sum()
    is_safe = (
        (fit.inflation < eps**-0.5) & (spread * (eps * rows) ** 2 < 0.5) & jnp.isfinite(x).all()
    )
    is_safe &= fit.squares.min() > jnp.finfo(a.dtype).tiny / eps**2
    shape, dtype = program.out_avals[0].shape, program.out_avals[2].dtype
    quick = [x.reshape(shape), np.array(rank, dtype)]
    x, found = lax.cond(is_safe, lambda: quick, lambda: by_svd()[::2])
    return [x, ((series - a @ x.reshape(rank, -1)) ** 2).sum(0), found, by_svd()[3]]


def shortcut(equation: core.JaxprEqn) -> core.ClosedJaxpr | None:
    """A quicker program with the same results, if this is lstsq on a tall matrix of few columns."""
    if equation.params.get("name") != "_lstsq" or len(equation.invars) != 2:
        return None
    program = equation.params["jaxpr"]
    a, b = program.in_avals
    is_tall = a.ndim == 2 and 0 < a.shape[1] <= LARGEST_ORDER < a.shape[0]
    has_series = (
        b.ndim in (1, 2) and b.shape[:1] == a.shape[:1] and 0 < b.size <= LARGEST_ORDER * b.shape[0]
    )
    if not (is_tall and has_series and a.dtype == b.dtype and a.dtype in (np.float32, np.float64)):
        return None
    # A user's own function may bear that name too.
    own = jax.make_jaxpr(jnp.linalg.lstsq)(a, b).eqns[-1].params["jaxpr"]
    return jax.make_jaxpr(partial(_quicker, program))(a, b) if str(own) == str(program) else None
