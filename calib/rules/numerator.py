"""A_n for many series, a block of observations at a time: docs/method.md#finite-samples"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calib.rules.arithmetic import Arithmetic, Count, toeplitz
from calib.spec import fits
from calib.spec.arrays import Float, Int, Tensor
from calib.spec.fits import Fit, Values
from calib.spec.sizes import rung

_EXACT = {"float32": 1e-6, "float64": 1e-12}
"""The relative error of a kernel's weights that counts as rounding."""


class Recent(NamedTuple):
    """The blocks that the kernel still sees. Block b is in slot b modulo their number."""

    sums: Float[Tensor, "slot row series"]
    pivots: list[Float[Tensor, "slot 1 series"]]
    moments: list[Float[Tensor, "slot moment series"]]
    """Of e² and of each e φ, for the residuals e of the sums from that block's own pivot."""


class Numerator(NamedTuple):
    """Its cost for each observation hardly grows with the bandwidth.

    The block itself and the two oldest that the kernel sees are summed row by row. Over a block
    between them the weights are a polynomial, so that a few moments stand for its rows. The φ are
    the partial sums of the trends that a running fit takes off.
    """

    near: Float[Tensor, "row 3*row"]
    """From those three blocks to A_n."""
    far: Float[Tensor, "phase moment slot*moment"]
    """From the moments in each slot to those of their part of A_n, by the block's own slot."""
    polynomials: Float[Tensor, "moment row"]
    oldest: Int[Tensor, ""]
    """How many blocks back the kernel sees."""
    basis: Float[Tensor, "block term 3*row 1"]
    gram: Float[Tensor, "block term term row 1"]
    """The kernel's sums of φ_k φ_l."""
    gram_moments: Float[Tensor, "1+block term term moment 1"]

    @classmethod
    def of(
        cls, weights: Float[np.ndarray, " age"], size: int, length: int, terms: int, dtype: str
    ) -> "Numerator":
        oldest = max((len(weights) + size - 2) // size, 2)
        by_distance = np.array([toeplitz(weights, size, d * size, size) for d in range(oldest + 1)])
        spread, slots = _polynomials(by_distance[1:-2], _EXACT[dtype]), rung(oldest + 1, 1, unit=8)
        between = np.zeros((slots, spread.shape[1], spread.shape[1]))
        between[1 : oldest - 1] = spread.T @ by_distance[1:-2] @ spread
        far = between[(np.arange(slots)[:, None] - np.arange(slots)) % slots].swapaxes(1, 2)
        distances = oldest, oldest - 1, 0
        near = np.hstack([by_distance[d] for d in distances])

        # Before the series both S_i and its fit are 0, as they are at i = 0.
        i = np.arange(1.0, length + 1).reshape(-1, size)
        seen = np.hstack([(i - d * size).clip(0) for d in distances])
        basis = np.reshape(fits.summed_trends(seen, terms), (terms, *seen.shape)).swapaxes(0, 1)
        products = basis[:, :, None, -size:] * basis[:, None, :, -size:]
        gram = np.zeros_like(products)
        for place in np.ndindex(terms, terms):
            gram[:, *place] = np.convolve(products[:, *place].ravel(), weights)[:length].reshape(
                i.shape
            )
        of_blocks = np.concatenate([0 * products[:1], products]) @ spread
        tables = (table[..., None] for table in (basis, gram, of_blocks))
        far = far.reshape(slots, spread.shape[1], -1)
        return cls(near, far, spread.T, np.array(oldest), *tables)

    @property
    def size(self) -> int:
        return self.near.shape[1] // 3

    def empty(self, ops: Arithmetic, series: int) -> Recent:
        size, moments, terms = self.size, len(self.polynomials), self.basis.shape[1]

        def zeros(rows: int, count: int) -> list[Tensor]:
            return [
                ops.xp.zeros((len(self.far), rows, series), self.near.dtype) for _ in range(count)
            ]

        return Recent(zeros(size, 1)[0], zeros(1, terms), zeros(moments, terms + 1))

    def _if_far(
        self, ops: Arithmetic, moments: Callable[[], list[Tensor]], recent: Recent
    ) -> list[Tensor]:
        """A kernel that sees only the three near blocks needs no moments, and gets zeros."""
        return ops.when(self.oldest > 2, moments, [ops.xp.zeros_like(x[0]) for x in recent.moments])

    def added(
        self, ops: Arithmetic, recent: Recent, block: Count, sums: Values, pivot: Fit
    ) -> Recent:
        """The slots with this block in its own. Filling it before any is read spares a copy."""
        slot, basis = block % len(self.far), ops.row(self.basis, block)[:, -self.size :]
        moments = self._if_far(ops, lambda: _products(self.polynomials, sums, basis, pivot), recent)

        def filled(slots: list[Tensor], new: Fit) -> list[Tensor]:
            return [ops.put(old, slot, x) for old, x in zip(slots, new, strict=True)]

        ring = ops.put(recent.sums, slot, sums)
        return Recent(ring, filled(recent.pivots, pivot), filled(recent.moments, moments))

    def values(self, ops: Arithmetic, recent: Recent, block: Count, pivot: Fit, fit: Fit) -> Values:
        """A_n at each row of the block that was added last."""
        xp, slots = ops.xp, len(self.far)
        ago = xp.stack([self.oldest, self.oldest - 1, 0 * self.oldest])
        seen = ops.rows(recent.sums, (block + slots - ago) % slots).reshape(3 * self.size, -1)
        near = _products(self.near, seen, ops.row(self.basis, block), pivot)
        far = self._if_far(ops, lambda: self._far_moments(ops, recent, block, pivot), recent)
        # Written out, so narrow a product joins the loop that uses it.
        square, *crosses = (
            own + sum(p[:, None] * m for p, m in zip(self.polynomials, moments, strict=True))
            for own, moments in zip(near, far, strict=True)
        )
        departures = [c - c0 for c, c0 in zip(fit, pivot, strict=True)]
        return fits.expanded(square, crosses, ops.row(self.gram, block), departures)[0]

    def _far_moments(
        self, ops: Arithmetic, recent: Recent, block: Count, pivot: Fit
    ) -> list[Tensor]:
        """Those of the part of A_n that is due to the blocks between the near ones."""
        xp, slots = ops.xp, len(self.far)
        in_slot = block - (block + slots - xp.arange(slots, dtype=np.int32)) % slots
        gram = xp.moveaxis(ops.rows(self.gram_moments, xp.maximum(in_slot + 1, 0)), 0, 2)
        moved = [now - then for now, then in zip(pivot, recent.pivots, strict=True)]
        square, crosses = fits.expanded(recent.moments[0], recent.moments[1:], gram, moved)
        weights = ops.row(self.far, block % slots)
        return [weights @ x.reshape(-1, x.shape[-1]) for x in (square, *crosses)]


def _products(weights: Tensor, sums: Values, basis: Tensor, pivot: Fit) -> list[Tensor]:
    """The weighted sums of e² and of each e φ, for the residuals e of the sums from a pivot."""
    e = sums - sum(phi * c for phi, c in zip(basis, pivot, strict=True))
    return [weights @ e**2, *(weights * phi.T @ e for phi in basis)]


def _polynomials(matrices: Float[np.ndarray, "distance row row"], error: float) -> np.ndarray:
    """Few orthonormal polynomials on a block that span these weights; at worst, all its rows."""
    size = matrices.shape[-1]
    for count in (count for count in (4, 8) if count < size):
        basis = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, size), count - 1))[
            0
        ]
        missed = np.abs(basis @ (basis.T @ matrices @ basis) @ basis.T - matrices)
        if (missed <= error * matrices.max(axis=-1, keepdims=True)).all():
            return basis
    return np.eye(size)
