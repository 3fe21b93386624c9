"""Which terms affect which responses, at a false discovery rate.

Half of the level goes to each of two families, by the rule of Benjamini and Hochberg (1995): each
fitted term on each response, and each response's best other term, with Bonferroni's factor.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, fdtrc

from jaxaic._inference._anova import Anova, anova, f_ratio
from jaxaic._permutations import (
    Block,
    Residuals,
    Shuffler,
    chunk_size,
    grams,
    grouped_by_width,
    moves_of,
    residual_grams,
    shuffled_products,
    shufflers_for,
)
from jaxaic._typing import Bool, Float, Int
from jaxaic.linalg import positive
from jaxaic.problems import Regression
from jaxaic.search import Space


class Discoveries(NamedTuple):
    """Pairs of a term and a response."""

    terms: Int[np.ndarray, " D"]
    responses: Int[np.ndarray, " D"]
    df: Int[np.ndarray, " D"]
    residual_df: Int[np.ndarray, " D"]
    f: Float[np.ndarray, " D"]
    p_values: Float[np.ndarray, " D"]
    estimates: Float[np.ndarray, " D"]  # NaN unless the term is one column

    def part(self, index: np.ndarray) -> "Discoveries":
        return Discoveries(*(values[index] for values in self))


def _joined(parts: Sequence[Discoveries]) -> Discoveries:
    nothing = (*[np.zeros(0, int)] * 4, *[np.zeros(0)] * 3)
    return Discoveries(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def benjamini_hochberg(p_values: np.ndarray, level: float, tests: int) -> Bool[np.ndarray, " D"]:
    """Which pass, if they are the smallest of so many `tests`."""
    ordered = np.sort(p_values)
    passing = ordered[ordered <= level * np.arange(1, len(ordered) + 1) / tests]
    return p_values <= passing.max(initial=-1)


def _pairs(
    problem: Regression,
    space: Space,
    block: Block,
    places: Int[np.ndarray, " D"],
    responses: Int[np.ndarray, " D"],
    f: Float[np.ndarray, " D"],
    residual_df: int,
) -> Discoveries:
    """The tests of the terms at these `places` in the block."""
    assert problem.rows is not None
    terms, estimates = block.terms[places], np.full(len(places), np.nan)
    if block.rank == 1:
        owners = space.columns(np.arange(len(space.include)))
        columns, bases = np.unique(owners, return_index=True)[1][terms], block.bases[:, places, 0]
        rise = np.sum(bases * problem.rows.y[:, responses], axis=0) * problem.y_scale[responses]
        run = np.sum(bases * problem.rows.x[:, columns], axis=0) * problem.x_scale[columns]
        np.divide(rise, run, out=estimates, where=(space.widths[terms] == 1) & (run != 0))
    p_values = np.nan_to_num(fdtrc(block.rank, residual_df, f), nan=1.0)
    dfs = (np.full(len(terms), df) for df in (block.rank, residual_df))
    return Discoveries(terms, responses, *dfs, f, p_values, estimates)  # type: ignore[call-arg]


class _Null(NamedTuple):
    """The model's residuals as unit rows, against which shuffled terms have no effect."""

    problem: Regression
    residuals: Float[np.ndarray, "p n"]
    spanned: Float[np.ndarray, "q n"]
    residual_df: int

    def partial_r2(
        self,
        blocks: Sequence[Block],
        orders: np.ndarray,
        factors: np.ndarray,
        rescaling: np.ndarray | None = None,
    ) -> Iterator[Float[np.ndarray, "p B T"]]:
        """For each block, the share of each response's residual that each term explains."""
        rows, bases = np.concatenate([self.residuals, self.spanned]), [one.bases for one in blocks]
        by_block = shuffled_products(rows, bases, orders, factors)
        for block, products in zip(bases, by_block, strict=True):
            along, lost = np.split(products, [len(self.residuals)])
            left = residual_grams(block, grams(lost), rescaling)
            if block.shape[2] == 1:
                along *= along
                along /= left[..., 0]
                yield along[..., 0]
            else:
                along = np.moveaxis(along, 0, -1)
                yield np.moveaxis(np.sum(along * (np.linalg.inv(left) @ along), axis=2), -1, 0)

    def _p_values(self, shares: np.ndarray, rank: int) -> np.ndarray:
        return betainc((self.residual_df - rank) / 2, rank / 2, np.clip(1 - shares, 0, 1))

    def rates(
        self,
        blocks: Sequence[Block],
        shuffler: Shuffler,
        p_values: Float[np.ndarray, " D"],
        best_only: bool,
        report: Callable[[float], None],
    ) -> Float[np.ndarray, " D"]:
        """How many tests in a draw are as small as each of the sorted `p_values`, on average."""
        n, columns = int(self.problem.n), sum(block.bases[0].size for block in blocks)
        chunk = chunk_size(self.problem, (len(self.residuals) + len(self.spanned) + n) * columns)
        ranks = np.array([block.rank for block in blocks])
        # Only the few shares beyond these are worth turning into p-values.
        least = 1 - betaincinv((self.residual_df - ranks) / 2, ranks / 2, p_values[-1]) - 1e-9
        counts, drawn = np.zeros(len(p_values)), 0
        for orders, factors in shuffler.chunks(n, chunk):
            by_block = self.partial_r2(blocks, orders, factors, shuffler.rescaling(factors))
            tails, best = [], np.full((len(self.residuals), len(orders)), np.inf)
            for rank, limit, shares in zip(ranks, least, by_block, strict=True):
                shares = shares.max(axis=2) if best_only else shares
                beyond = shares >= limit
                tails.append(self._p_values(shares[beyond], rank))
                if best_only:
                    best[beyond] = np.minimum(best[beyond], tails[-1])
            small = np.sort(best[best <= 1] if best_only else np.concatenate(tails))
            counts += np.searchsorted(small, p_values * (1 + 1e-6), side="right")
            drawn += len(orders)
            report(drawn / shuffler.draws)
        return counts / shuffler.draws


def _of_fitted_terms(
    problem: Regression, space: Space, model: Anova, level: float
) -> tuple[Discoveries, list[Block]]:
    """The first family's tests whose p-values are at most `level`, and its terms by rank."""
    blocks, found, f = [], [], model.f_by_response()
    for rank in np.unique(model.df[model.df > 0]):
        same = np.flatnonzero(model.df == rank)
        bases = np.stack([model.basis @ model.margins[at] for at in same], axis=1)
        blocks.append(Block(model.terms[same], bases))
        places, responses = np.nonzero(fdtrc(rank, model.residual_df, f[same]) <= level)
        tests = places, responses, f[same][places, responses], model.residual_df
        found.append(_pairs(problem, space, blocks[-1], *tests))
    return _joined(found), blocks


def _of_best_other_terms(space: Space, null: _Null, blocks: Sequence[Block]) -> Discoveries:
    """For each response, the test of the term in `blocks` with the smallest p-value."""
    if not blocks:
        return _joined([])
    (p, n), found = null.residuals.shape, []
    by_block = null.partial_r2(blocks, np.arange(n)[None], np.ones((1, 1)))
    for block, shares in zip(blocks, by_block, strict=True):
        best, residual_df = shares[:, 0].max(axis=1), null.residual_df - block.rank
        f = f_ratio(best, block.rank, np.where(best < 1 - 1e-13, 1 - best, 0), residual_df)
        tests = shares[:, 0].argmax(axis=1), np.arange(p), f, residual_df
        found.append(_pairs(null.problem, space, block, *tests))
    winners = np.argmin([one.p_values for one in found], axis=0)
    return _joined(found).part(winners * p + np.arange(p))


def discoveries(
    problem: Regression,
    space: Space,
    fitted: Bool[np.ndarray, " T"],
    level: float,
    draws: int,
    seed: int,
    report: Callable[[float], None],
) -> Discoveries:
    """The pairs that pass in either family, by term and then by p-value.

    The p-values are those of t and F, which are far too small when a term and a response both have
    outliers. So the rule is applied to the larger of each and its permutation p-value: the share of
    the family's tests that are as small when the terms' rows are shuffled.
    """
    model, residuals = anova(problem, space, fitted), Residuals(problem)
    residuals.fit(np.flatnonzero(space.columns(fitted)))
    unit = model.residuals / positive(np, np.linalg.norm(model.residuals, axis=0))
    null = _Null(problem, unit.T, residuals.spanned, model.residual_df)

    def passing(
        tests: Discoveries, blocks: Sequence[Block], best_only: bool, start: float
    ) -> Discoveries:
        terms = sum(len(block.terms) for block in blocks)
        factor, count = (terms, problem.p) if best_only else (1, terms * problem.p)
        tests = tests.part(np.argsort(tests.p_values, kind="stable"))
        tests = tests.part(benjamini_hochberg(tests.p_values * factor, level / 2, count))
        blocks = [block for block in blocks if block.rank < model.residual_df]
        larger = p_values = tests.p_values * factor
        shufflers = shufflers_for(
            problem, draws, seed, flips=False, adjusted=bool(space.include.any())
        )
        for at, shuffler in enumerate(shufflers if blocks and len(p_values) else []):

            def report_draws(done: float, at: int = at) -> None:
                report(start + (at + done) / len(shufflers) / 2)

            rates = null.rates(blocks, shuffler, tests.p_values, best_only, report_draws)
            larger = np.maximum(larger, rates / count)
        return tests._replace(p_values=p_values).part(benjamini_hochberg(larger, level / 2, count))

    # Beside unfitted main effects, an interaction would be credited with theirs.
    offered = ~fitted if space.requires is None else ~fitted & ~(space.requires @ ~fitted)
    moves = moves_of(problem, set(np.flatnonzero(space.exclude).tolist()))
    others = residuals.blocks(grouped_by_width({t: m for t, m in moves.items() if offered[t]}))
    others = [block for block in others if block.rank < model.residual_df]
    found = _joined(
        [
            passing(*_of_fitted_terms(problem, space, model, level / 2), False, 0.0),
            passing(_of_best_other_terms(space, null, others), others, True, 0.5),
        ]
    )
    return found.part(np.argsort(found.terms, kind="stable"))
