"""A smooth array as a short text, from which each value returns within its own tolerance.

The array grows from one corner. Each step adds a node to an axis, and guesses the values there by
interpolating those that are known, as the reader will have them. Only a guess that misses by more
than the tolerance gets a correction, and the corrections compress well. The evaluators read it.
"""

import base64
import lzma
import math
from bisect import bisect, insort
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from calib.tables.axis import COORDINATES

_FINEST = 2.0**-40
"""The least tolerance, as a share of the range of the values."""
_SAMPLED = 10
"""Nodes of each other axis on which a guess is tried, while the order of the steps is chosen."""
_FIRST_LETTER = 32
_FILTERS = [{"id": lzma.FILTER_LZMA2, "preset": 6 | lzma.PRESET_EXTREME, "lc": 4, "pb": 0}]

Known = list[list[int]]
"""The nodes of each axis at which the values are known."""


class PackedArray(NamedTuple):
    text: str
    values: np.ndarray
    """What the reader gets."""


def _slab(known: Known, axis: int, nodes: list[int]) -> tuple[np.ndarray, ...]:
    return np.ix_(*known[:axis], nodes, *known[axis + 1 :])


def _guess(
    values: np.ndarray, xs: list[np.ndarray], known: Known, axis: int, node: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The values at a node from the polynomial through the nearest known ones, and its weights."""
    own, x = known[axis], xs[axis].tolist()
    first = max(min(bisect(own, node) - count // 2, len(own) - count), 0)
    near = own[first : first + count]
    weights = np.array(
        [math.prod((x[node] - x[j]) / (x[k] - x[j]) for j in near if j != k) for k in near]
    )
    guess = np.einsum("...k,k", np.moveaxis(values[_slab(known, axis, near)], axis, -1), weights)
    return np.expand_dims(guess, axis), weights


def _order(
    values: np.ndarray, tolerance: np.ndarray, xs: list[np.ndarray]
) -> Iterator[tuple[int, int]]:
    """Each axis and node, last first: always the one that the remaining nodes guess best."""
    known = [[*range(len(x))] for x in xs]

    def cost(axis: int, node: int) -> float:
        sample = [nodes[:: math.ceil(len(nodes) / _SAMPLED)] for nodes in known]
        sample[axis] = [k for k in known[axis] if k != node]
        guess, weights = _guess(values, xs, sample, axis, node, 4)
        here = _slab(sample, axis, [node])
        # The known values will be off by up to their own tolerance, which the weights pass on.
        misses = ((values[here] - guess) / tolerance[here]) ** 2 + weights @ weights / 3
        return float(np.log1p(misses).mean())

    costs = {(axis, k): cost(axis, k) for axis, nodes in enumerate(known) for k in nodes[1:]}
    while costs:
        axis, node = step = min(costs, key=costs.__getitem__)
        yield step
        index = known[axis].index(node)
        del costs[step], known[axis][index]
        costs |= {(axis, k): cost(axis, k) for k in known[axis][max(index - 3, 1) : index + 3]}


def _corrections(miss: np.ndarray, tolerance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fewest steps that bring a miss within the tolerance, and their size: a power of two."""
    size = np.exp2(np.floor(np.log2(2 * np.minimum(tolerance, 1 / _FINEST))))
    return np.sign(miss) * np.ceil(np.maximum(np.abs(miss) - tolerance, 0) / size), size


def packed(
    axes: Mapping[str, Sequence[float]], values: np.ndarray, tolerance: np.ndarray
) -> PackedArray:
    """Where the tolerance is infinite, the value is not wanted."""
    xs = [
        (np.log(x) if k == "horizon" else COORDINATES[k](np.array(x), np)) for k, x in axes.items()
    ]
    tolerance = np.maximum(tolerance, _FINEST * (np.ptp(values) or 1))
    corner, unit = float(values.flat[0]), 2.0 ** math.floor(math.log2(2 * tolerance.min()))
    values, tolerance = (values - corner) / unit, tolerance / unit
    read, known = np.zeros(values.shape), [[0] for _ in xs]
    steps, corrections = list[int](), [np.zeros(0)]
    for axis, node in reversed([*_order(values, tolerance, xs)]):
        here, tried = _slab(known, axis, [node]), []
        # A line passes on less noise than a cubic.
        for count in 2, 4:
            guess, _ = _guess(read, xs, known, axis, node, count)
            number, size = _corrections(values[here] - guess, tolerance[here])
            tried.append((np.log1p(np.abs(number)).sum(), count, guess, number * size))
        _, count, guess, correction = min(tried, key=lambda each: each[0])
        read[here] = guess + correction
        steps += axis, node, count
        corrections.append(correction.ravel())
        insort(known[axis], node)
    alphabet, letters = _spelt(np.concatenate(corrections).astype(np.int64))
    lines = (axes, [unit, corner], alphabet, steps, *axes.values())
    text = "\n".join([*(" ".join(map(str, line)) for line in lines), letters])
    compressed = lzma.compress(text.encode(), check=lzma.CHECK_CRC32, filters=_FILTERS)
    return PackedArray(base64.b64encode(compressed).decode(), corner + unit * read)


def _spelt(numbers: np.ndarray) -> tuple[list[int], str]:
    """The distinct numbers, the commonest first, and all of them with a letter for each."""
    distinct, which, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    order = np.argsort(-counts, kind="stable")
    letters = (np.argsort(order)[which] + _FIRST_LETTER).astype("<u4")
    return distinct[order].tolist(), letters.tobytes().decode("utf-32-le")
