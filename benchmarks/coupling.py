"""The bias of a grid, measured on the same Brownian paths at two resolutions."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from calib.engine.program import cast
from calib.engine.sampling import variates
from calib.steland.limits import cells
from calib.steland.limits.grid import TimeGrid
from calib.steland.limits.matrices import limit_process
from calib.steland.limits.pathmaps import PathMaps
from calib.steland.limits.reducers import Extremes

CHUNK = 256


@jax.jit
def _apply(model, reducer, turn, z):
    """z has each cell's two normals in turn; the model wants each block's modes first."""
    blocks, normals, _ = turn.shape
    turned = turn.mT @ z[: blocks * normals].reshape(blocks, normals, -1)
    parts = jnp.split(turned, [model.modes // blocks], axis=1)
    z = jnp.concatenate([*(part.reshape(-1, z.shape[1]) for part in parts), z[blocks * normals :]])
    return reducer(model(z))[0]


@jax.jit
def _normals(words):
    return variates.normal(words, np.float32)


def extremes_function(law, grid, dtype):
    """The law's extreme on this grid as a function of the normals, and how many it takes."""
    model = limit_process(law, grid)
    start = np.array([law.kappa])
    window = grid.index(start), grid.index([1.0]), grid.lead(start)
    reducer = Extremes.of(*window, grid.cells, model.sign)
    with jax.enable_x64(dtype == "float64"):
        placed = jax.device_put(cast((model, reducer, PathMaps(law, grid).turn), dtype))

    def extremes(z):
        padded = np.pad(z, ((0, 0), (0, -z.shape[1] % CHUNK)), mode="wrap").astype(dtype)
        with jax.enable_x64(dtype == "float64"):
            parts = [_apply(*placed, part) for part in np.hsplit(padded, padded.shape[1] // CHUNK)]
        return np.concatenate(parts)[: z.shape[1]]

    return extremes, model.dimension


def inside_a_cell(law, grid, share):
    """The law, started a `share` of a cell later, as where many windows share a grid."""
    cell = grid.index(law.kappa)
    return replace(law, kappa=law.kappa + share * np.diff(grid.edges)[cell])


def split(grid, factor):
    """The grid with every cell cut into `factor` equal ones."""
    steps = np.arange(grid.cells * factor + 1) / factor
    edges = np.arange(grid.cells + 1)
    return TimeGrid(np.interp(steps, edges, grid.edges), np.interp(steps, edges, grid.demand))


def refine(z, count, factor, dimension, generator):
    """Normals for the split grid that describe the same path as z does on `count` cells."""
    within = (np.arange(factor)[:, None] + cells.NODE_POINTS) / factor
    coarse = np.array([np.ones_like(within), 3**0.5 * (2 * within - 1)])
    projection = (coarse @ cells.LEVEL_AND_SLOPE.T).reshape(2, -1) / factor**0.5
    fresh = generator.standard_normal((dimension, z.shape[1]), np.float32)
    detail = fresh[: 2 * count * factor].reshape(count, 2 * factor, -1)
    detail += projection.T @ (z[: 2 * count].reshape(count, 2, -1) - projection @ detail)
    return fresh


def bias(law, grid, alphas, paths, factor=8, dtype="float32", seed=0):
    """The relative bias of each limit on `grid`, and its standard error.

    Every path runs on the grid. Those that could reach a limit run again in float64 on the split
    grid, and the order statistics of the two samples are compared around each level.
    """
    generator = np.random.default_rng(seed)
    sign = law.tail.sign
    if min(alphas) > 0.5:
        sign, alphas = -sign, [1 - alpha for alpha in alphas]
    coarse, dimension = extremes_function(law, grid, dtype)
    fine, fine_dimension = extremes_function(law, split(grid, factor), "float64")
    groups, size = 16, max(paths // 16 // CHUNK, 1) * CHUNK
    share = min(2.5 * max(alphas), 1)
    differences = []
    for _ in range(groups):
        values, kept, threshold = [], [], -np.inf
        for done in range(0, size, 16 * CHUNK):
            shape = dimension, min(16 * CHUNK, size - done)
            words = generator.integers(0, 2**64, (shape[0], shape[1] // 2), np.uint64)
            z = np.asarray(_normals(words.view(np.uint32)))
            v = coarse(z)
            threshold = np.quantile(sign * v, 1 - min(1.5 * share + 10 / len(v), 1))
            values.append(v[sign * v >= threshold])
            kept.append(z[:, sign * v >= threshold])
        best = np.argsort(-sign * np.concatenate(values))[: round(share * size)]
        z = np.hstack(kept)[:, best]
        parts = np.array_split(z, len(best) // (8 * CHUNK) + 1, axis=1)
        again = [fine(refine(p, grid.cells, factor, fine_dimension, generator)) for p in parts]
        ratio = np.concatenate(values)[best] / (-sign * np.sort(-sign * np.concatenate(again)))
        differences.append(
            [ratio[round(0.6 * a * size) : round(1.4 * a * size) + 1].mean() - 1 for a in alphas]
        )
    return np.mean(differences, 0), np.std(differences, 0, ddof=1) / groups**0.5
