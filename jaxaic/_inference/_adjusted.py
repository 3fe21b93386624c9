"""P-values of the selected terms that allow for their selection.

The terms enter in forward order. At each step the earlier ones are projected out of the responses
and of every term on offer, and the rows of all those terms are permuted together. The step's
p-value is the share of draws in which any term does as well as the one that enters: the minimum-p
test of Westfall and Young (1993). Each term's p-value is the largest of the steps up to its own.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxaic._inference._anova import TIE, fewest_columns
from jaxaic._permutations import (
    Block,
    Residuals,
    Shuffler,
    chunk_size,
    grams,
    grouped_by_width,
    log_det_falls,
    moves_of,
    residual_grams,
    shuffled_products,
    shufflers_for,
)
from jaxaic._typing import Bool, Float
from jaxaic.problems import Regression
from jaxaic.search import Space

# Ranks are taken among each draw's largest values, so that memory does not grow with the terms.
_KEPT = 64


class _Step(NamedTuple):
    """The terms on offer, and what they are tested against."""

    blocks: Sequence[Block]
    gains: Float[np.ndarray, "r n"]  # as for the falls of `calibrated`
    unscaled: Float[np.ndarray, "r n"]  # the residual responses, in the data's units
    spanned: Float[np.ndarray, "q n"]

    def statistics(
        self, orders: np.ndarray, factors: np.ndarray, rescaling: np.ndarray | None = None
    ) -> Iterator[Float[np.ndarray, "B T"]]:
        """For each block, the falls in the ridge log determinant and then in the sum of squares."""
        rows = np.concatenate([self.gains, self.unscaled, self.spanned])
        bases, ends = [block.bases for block in self.blocks], np.cumsum([len(self.gains)] * 2)
        by_block = shuffled_products(rows, bases, orders, factors)
        for block, products in zip(bases, by_block, strict=True):
            ridged, plain, lost = map(grams, np.split(products, ends))
            left = residual_grams(block, lost, rescaling)
            yield log_det_falls(left, ridged)
            if block.shape[2] == 1:
                yield (plain / left)[..., 0, 0]
            else:
                yield np.trace(np.linalg.solve(left, plain), axis1=2, axis2=3)


def _largest(values: Float[np.ndarray, "B T"]) -> Float[np.ndarray, "B kept"]:
    if values.shape[1] <= _KEPT:
        return values
    return np.partition(values, -_KEPT, axis=1)[:, -_KEPT:].copy()


def _tail_shares(
    observed: Float[np.ndarray, " T"], drawn: Float[np.ndarray, "B kept"]
) -> tuple[Float[np.ndarray, " T"], Float[np.ndarray, " 1+B"]]:
    """One statistic's ranks: of each term in the data, and of the best in the data and each draw.

    A rank is the share of the other draws' values that are as large. A value beyond them all gets
    minus its ratio to their largest, or a factor alone in its width could never outdo the best of
    many single columns. The data count as a draw, so the ranks of the best are exchangeable.
    """
    kept = np.concatenate([_largest(observed[None]), drawn])
    best, pool = kept.max(axis=1), np.sort(kept, axis=None)
    values = np.concatenate([observed, best])
    draw = np.r_[np.zeros(len(observed), int), np.arange(len(kept))]
    floors = values - TIE * np.abs(values)
    counts = len(pool) - np.searchsorted(pool, floors) - np.sum(kept[draw] >= floors[:, None], 1)
    ratios = values / max(np.partition(best, -2)[-2], np.finfo(float).eps)
    shares = np.where(counts > 0, counts / (len(drawn) * len(observed)), -ratios)
    return shares[: len(observed)], shares[len(observed) :]


def _ranks_and_p_values(
    observed: Sequence[np.ndarray], chunks: Sequence[Sequence[np.ndarray]]
) -> Float[np.ndarray, "2 offered"]:
    """Each term's better rank, and the share of draws in which some term's is as good."""
    drawn = map(np.concatenate, zip(*chunks, strict=True))
    of_terms, of_draws = zip(*map(_tail_shares, observed, drawn), strict=True)
    ranks = np.minimum(np.concatenate(of_terms[::2]), np.concatenate(of_terms[1::2]))
    best = np.sort(np.min(of_draws, axis=0))
    return np.array([ranks, np.searchsorted(best, ranks, side="right") / len(best)])


def _best_waiting(
    problem: Regression,
    step: _Step,
    waiting: Bool[np.ndarray, " T"],
    shufflers: Sequence[Shuffler],
    report: Callable[[float], None],
) -> tuple[np.ndarray, float]:
    """The terms, with the best waiting one first, and its largest p-value under any shuffler."""
    n, terms = int(problem.n), np.concatenate([block.terms for block in step.blocks])
    observed = [one[0] for one in step.statistics(np.arange(n)[None], np.ones((1, 1)))]
    rows = 2 * len(step.gains) + len(step.spanned)
    columns = sum(block.bases[0].size for block in step.blocks)
    chunk = chunk_size(problem, rows * columns + n * min(rows, columns))
    found, drawn, draws = [], 0, sum(shuffler.draws for shuffler in shufflers)
    for shuffler in shufflers:
        chunks = []
        for orders, factors in shuffler.chunks(n, chunk):
            statistics = step.statistics(orders, factors, shuffler.rescaling(factors))
            chunks.append([_largest(values) for values in statistics])
            drawn += len(orders)
            report(drawn / draws)
        found.append(_ranks_and_p_values(observed, chunks))
    ranks, p_values = np.max(found, axis=0)
    # Terms beyond all the draws go by their fall per column, so the seed does not order them.
    falls = [one / block.rank for one, block in zip(observed[::2], step.blocks, strict=True)]
    order = np.lexsort([-np.concatenate(falls), np.maximum(ranks, 0), ~waiting[terms]])
    return terms[order], float(p_values[order[0]])


def _entering(space: Space, ranked: np.ndarray, waiting: Bool[np.ndarray, " T"]) -> int:
    """The first of the `ranked` terms, or the best of those that it needs and that still wait."""
    ready = space.completed(np.arange(len(waiting)) == ranked[0]) & waiting
    if space.requires is not None:
        ready &= ~(space.requires @ waiting)
    return int(next((term for term in ranked if ready[term]), ready.argmax()))


def adjusted_p_values(
    problem: Regression,
    space: Space,
    chosen: Bool[np.ndarray, " T"],
    draws: int,
    seed: int,
    report: Callable[[float], None],
    largest: float = 1.0,
) -> tuple[Float[np.ndarray, " T"], list[int]]:
    """The p-values, which are NaN for included and unselected terms, and the order of entry.

    An interaction is tested together with its main effects, but they enter first, one a step. The
    walk ends at the first value above `largest`, and the terms that still wait get 1.
    """
    waiting, order = chosen & ~space.include, np.flatnonzero(space.include).tolist()
    p_values, steps, running = np.where(waiting, 1.0, np.nan), int(waiting.sum()), 0.0
    if not steps:
        return p_values, order
    assert problem.rows is not None
    residuals, unscaled = Residuals(problem), fewest_columns(problem.rows.y * problem.y_scale)
    adjusted = residuals.fit(np.flatnonzero(space.columns(space.include))) > 0
    shufflers = shufflers_for(problem, draws, seed, flips=False, adjusted=adjusted)
    moves = moves_of(problem, set(np.flatnonzero(space.exclude).tolist()))
    by_width = grouped_by_width(moves)
    rounding = np.linalg.norm(
        problem.y_tolerance + problem.x_tolerance[space.columns(chosen)].max()
    )
    while running < 1 and running <= largest and np.linalg.norm(residuals.y) > 4 * rounding:
        blocks = residuals.blocks(by_width)
        if not any(waiting[block.terms].any() for block in blocks):
            break
        unscaled = unscaled - residuals.spanned.T @ (residuals.spanned @ unscaled)
        step = _Step(blocks, residuals.gains(), unscaled.T, residuals.spanned)

        def report_step(done: float, before: int = steps - int(waiting.sum())) -> None:
            report((before + done) / steps)

        ranked, p_value = _best_waiting(problem, step, waiting, shufflers, report_step)
        term = _entering(space, ranked, waiting)
        p_values[term] = running = max(running, p_value)
        order.append(term)
        waiting[term] = False
        residuals.fit(np.array(moves[term]))
    return p_values, order + np.flatnonzero(waiting).tolist()
