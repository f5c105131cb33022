"""A_n for many series, a block of observations at a time: docs/method.md#finite-samples"""

from typing import NamedTuple

import numpy as np

from calib.maths import fits
from calib.maths.arithmetic import Arithmetic, Count, toeplitz
from calib.maths.arrays import Float, Int, Tensor
from calib.maths.fits import Fit, Values
from calib.maths.sizes import rung

_EXACT = {"float32": 1e-6, "float64": 1e-12}
"""The relative error of a kernel's weights that counts as rounding."""
_WIDEST = 64
"""The most moments that go into one product; see `engine.fusing.LANES`."""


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
    far: Float[Tensor, "group moment distance moment"]
    """From the moments of the blocks between, latest first, to those of their part of A_n."""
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
        moments = spread.shape[1]
        between = np.zeros((slots, moments, moments))
        between[: oldest - 2] = spread.T @ by_distance[1:-2] @ spread
        at_once = min(slots // 4, _WIDEST // moments)
        far = between.reshape(-1, at_once, moments, moments).swapaxes(1, 2)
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
        return cls(near, far, spread.T, np.array(oldest), *tables)

    @property
    def size(self) -> int:
        return self.near.shape[1] // 3

    @property
    def slots(self) -> int:
        return self.far.shape[0] * self.far.shape[2]

    def empty(self, ops: Arithmetic, series: int) -> Recent:
        moments, terms = len(self.polynomials), self.basis.shape[1]

        def zeros(rows: int, count: int) -> list[Tensor]:
            return [ops.xp.zeros((self.slots, rows, series), self.near.dtype) for _ in range(count)]

        return Recent(zeros(self.size, 1)[0], zeros(1, terms), zeros(moments, terms + 1))

    def added(
        self, ops: Arithmetic, recent: Recent, block: Count, sums: Values, pivot: Fit
    ) -> Recent:
        """The slots with this block in its own. Filling it before any is read spares a copy."""
        slot, basis = block % self.slots, ops.row(self.basis, block)[:, -self.size :]
        # A kernel that sees only the three near blocks needs no moments.
        blank = [ops.xp.zeros_like(x[0]) for x in recent.moments]
        moments = ops.when(
            self.oldest > 2, lambda: _products(self.polynomials, sums, basis, pivot), blank
        )

        def filled(slots: list[Tensor], new: Fit) -> list[Tensor]:
            return [ops.put(old, slot, x) for old, x in zip(slots, new, strict=True)]

        ring = ops.put(recent.sums, slot, sums)
        return Recent(ring, filled(recent.pivots, pivot), filled(recent.moments, moments))

    def values(self, ops: Arithmetic, recent: Recent, block: Count, pivot: Fit, fit: Fit) -> Values:
        """A_n at each row of the block that was added last."""
        ago = ops.xp.stack([self.oldest, self.oldest - 1, 0 * self.oldest])
        seen = ops.rows(recent.sums, (block - ago) % self.slots).reshape(3 * self.size, -1)
        near = _products(self.near, seen, ops.row(self.basis, block), pivot)
        # Written out, so narrow a product joins the loop that uses it.
        square, *crosses = (
            own + sum(p[:, None] * m for p, m in zip(self.polynomials, moments, strict=True))
            for own, moments in zip(near, self._far_moments(ops, recent, block, pivot), strict=True)
        )
        departures = [c - c0 for c, c0 in zip(fit, pivot, strict=True)]
        return fits.expanded(square, crosses, ops.row(self.gram, block), departures)[0]

    def _far_moments(
        self, ops: Arithmetic, recent: Recent, block: Count, pivot: Fit
    ) -> list[Tensor]:
        """Those of the part of A_n that is due to the blocks between the near ones."""
        xp, (_, moments, at_once, _) = ops.xp, self.far.shape

        def with_group(group: Count, totals: list[Tensor]) -> list[Tensor]:
            blocks = block - 1 - group * at_once - xp.arange(at_once, dtype=np.int32)
            gram = xp.moveaxis(ops.rows(self.gram_moments, xp.maximum(blocks + 1, 0)), 0, 2)
            slots = blocks % self.slots
            square, *crosses = (ops.rows(x, slots) for x in recent.moments)
            moved = [c - ops.rows(c0, slots) for c, c0 in zip(pivot, recent.pivots, strict=True)]
            square, crosses = fits.expanded(square, crosses, gram, moved)
            weights = ops.row(self.far, group).reshape(moments, -1)
            pairs = zip(totals, [square, *crosses], strict=True)
            return [total + weights @ x.reshape(-1, x.shape[-1]) for total, x in pairs]

        groups = -(-xp.minimum(self.oldest - 2, block) // at_once)
        return ops.loop(0, groups, with_group, [xp.zeros_like(x[0]) for x in recent.moments])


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
