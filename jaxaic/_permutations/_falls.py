"""How far each candidate term lowers the ridge log determinant, with its rows shuffled.

These functions are pure, and take NumPy or JAX arrays alike.
"""

from collections.abc import Sequence
from typing import Any


def falls(
    gains: Any,
    spanned: Any,
    blocks: Sequence[Any],
    orders: Any,
    factors: Any,
    *,
    with_model: bool = False,
    rescales: bool = False,
) -> Any:
    """float[B, all T]: the fall in `n log|V + λI|` for each column of each candidate.

    Args:
        gains: float[r, n], a matrix A with A'A = R(R'R + λI)⁻¹R' for the residual responses R.
        spanned: float[q, n], orthonormal rows that span the model so far.
        blocks: For each width w, float[n, T, w]: T candidates, of w orthonormal columns each.
        orders: int[B, n]. In draw b, row i of the candidates meets row `orders[b, i]` of R.
        factors: float[B, n] or float[B, 1], by which the candidates' rows are multiplied.
        with_model: Whether a copy of the model's columns is shuffled too, and fitted before the
            candidates. Static under `jit`.
        rescales: Whether the factors are more than signs. Static under `jit`.
    """
    xp = gains.__array_namespace__()
    (r, n), eps = gains.shape, xp.finfo(gains.dtype).eps
    # Shuffling the other side instead makes all draws and candidates one matrix product.
    shuffled = xp.take(xp.concatenate([gains, spanned]), orders, axis=1) * factors[None]
    m = len(shuffled)
    if with_model := with_model and len(spanned) > 0:
        taken = [_taken_by_copy(xp, rows, spanned) for rows in (shuffled[r:], shuffled)]
        shuffled = xp.concatenate([shuffled, *taken])
    found = []
    for block in blocks:
        _, count, width = block.shape
        products = xp.reshape(shuffled, (-1, n)) @ xp.reshape(block, (n, -1))
        products = xp.reshape(products, (-1, len(orders), count, width))
        gained, lost = _grams(xp, products[:r]), _grams(xp, products[r:m])
        if with_model:
            plain, ridged = (_grams(xp, half) for half in xp.split(products[m:], 2))
            gained, lost = gained + ridged - plain, lost + plain
        identity = xp.eye(width, dtype=gains.dtype)[None, None]
        whole = _rescaled_grams(xp, block, factors) if rescales else identity
        # The margin gives no fall to a direction that a shuffle has put inside the model.
        left = whole + 64 * eps * whole.max(axis=(2, 3), keepdims=True) * identity - lost
        found.append(n / width * (_log_dets(xp, left) - _log_dets(xp, left - gained)))
    return xp.concatenate(found, axis=1)


def largest_falls(*arrays: Any, with_model: bool = False, rescales: bool = False) -> Any:
    """float[B]: the largest of each draw's `falls`, whose arguments it takes."""
    return falls(*arrays, with_model=with_model, rescales=rescales).max(axis=1)


def _taken_by_copy(xp: Any, rows: Any, spanned: Any) -> Any:
    """E[q, B, n] such that fitting `spanned` first turns each draw's metric I - U'U, for its
    `rows` U, into I - U'U - E'E on the candidates."""
    rows = xp.moveaxis(rows, 1, 0)
    overlaps = xp.einsum("bmn,qn->bqm", rows, spanned)
    values, axes = xp.linalg.eigh(overlaps @ overlaps.mT)
    clear = 1 - values > xp.finfo(values.dtype).eps ** 0.5
    scales = xp.where(clear, 1 / xp.sqrt(xp.where(clear, 1 - values, 1)), 0)
    return xp.moveaxis(scales[..., None] * (axes.mT @ overlaps @ rows), 1, 0)


def _grams(xp: Any, products: Any) -> Any:
    """[B, T, w, w] from [m, B, T, w]."""
    if products.shape[-1] == 1:
        return xp.einsum("mbti,mbti->bti", products, products)[..., None]
    return xp.moveaxis(products, 0, -1) @ xp.moveaxis(products, 0, -2)


def _rescaled_grams(xp: Any, block: Any, factors: Any) -> Any:
    """[B, T, w, w]: each candidate's Gram matrix once its rows are multiplied by the factors."""
    if block.shape[-1] == 1:
        return (factors**2 @ block[:, :, 0] ** 2)[..., None, None]
    return xp.concatenate([_grams(xp, (block * one[:, None, None])[:, None]) for one in factors])


def _log_dets(xp: Any, matrices: Any) -> Any:
    if matrices.shape[-1] == 1:
        return xp.log(xp.maximum(matrices[..., 0, 0], xp.finfo(matrices.dtype).eps))
    return xp.linalg.slogdet(matrices)[1]
