"""Empirical Bayes for g, λ and δ, by Monte Carlo EM (Casella 2001).

The likelihood is summed over all models. An E step runs chains over the models at the current
values. An M step maximises the mean log likelihood of the models that they end in, on a grid.
"""

from collections.abc import Callable

import numpy as np
import scipy.special

from jaxaic._chains import ROUND, Moves, Stretch, advance, growth_steps, regrouped
from jaxaic._scoring import Scorer
from jaxaic._typing import Array, Bool, Float
from jaxaic.linalg import listed, precise
from jaxaic.problems import Prior, Regression, standardised, varying_responses

Values = Float[np.ndarray, "3"]  # g, λ and δ

# The grids. Those for g and λ are multiples of the current value.
_G_STEPS = np.exp(np.sinh(np.linspace(-2, 2, 33) * 1.5) / 3)
_RIDGE_STEPS = np.exp([0, -0.03, 0.03, -0.15, 0.15, -0.5, 0.5, -1.5, 1.5])
_DFS = np.geomspace(0.5, 1e4, 1024)
_MOST_G, _LEAST_RIDGE = 1e8, 1e-6
_MOST_ROUNDS = 24
# The most scores of neighbours to compute, once a few rounds are done.
_MOST_SCORES = 1e7


class _Likelihood:
    """-2 log likelihood as a function of the hyperparameters, of which only `unknown` ones move."""

    def __init__(self, problem: Regression, prior: Prior, unknown: Bool[np.ndarray, "3"]) -> None:
        self._z, y = standardised(problem, prior)
        m, p = self._shape = int(prior.rows(problem)), int(varying_responses(problem))
        if y.shape[1] < len(y):
            self._vectors, roots, _ = np.linalg.svd(y, full_matrices=False)
            self._eigenvalues = roots**2
        else:
            eigenvalues, self._vectors = np.linalg.eigh(y @ y.T)
            self._eigenvalues = np.maximum(eigenvalues, 0)
        self._unknown, self._dfs = unknown, _DFS if unknown[2] else np.array([prior.df])
        # Γ_m(N/2) / Γ_m((N - p)/2) is symmetric in m and p, so the shorter product serves.
        halves = (self._dfs[:, None] + np.arange(min(m, p))) / 2
        gammas = scipy.special.gammaln(halves + max(m, p) / 2) - scipy.special.gammaln(halves)
        # With one response the likelihood rises with δ for ever, as if its variance were known.
        # The penalty log δ stops that, and with more responses it hardly counts.
        self._df_costs = np.log(self._dfs) - 2 * gammas.sum(1)

    def maximised(self, values: Values, masks: Array, weights: np.ndarray) -> Values:
        """The best values near these, for a weighted sample of masks of free columns."""
        (m, p), e, (g, ridge, _) = self._shape, self._eigenvalues, values
        # Without this floor on g, noise looks like many tiny effects.
        gs = np.clip(g * _G_STEPS, 2 / p**0.5, _MOST_G) if self._unknown[0] else np.array([g])
        ridges = np.array([ridge])
        if self._unknown[1]:
            ridges = np.clip(ridge * _RIDGE_STEPS, min(_LEAST_RIDGE, ridge), 2 * self._dfs[-1])

        indices, used = listed(masks, int(masks.sum(1).max()))
        z = self._z.T[indices] * used[..., None]
        along, gram = z @ self._vectors, z @ z.mT

        def log_dets(grams: Array) -> np.ndarray:
            """The mean log|I + g gram| for each g."""
            roots = np.maximum(np.linalg.eigvalsh(grams), 0)
            return np.log1p(gs[:, None, None] * roots).sum(2) @ weights

        log_a = log_dets(gram)
        log_c = np.array(
            [
                np.log1p(e / one).sum() + log_dets(gram - along * (e / (e + one)) @ along.mT)
                for one in ridges
            ]
        )
        costs = (log_c - log_a)[..., None] * (self._dfs + m + p - 1) + self._df_costs
        costs += (p * log_a + m * p * np.log(ridges)[:, None])[..., None]
        # λ/δ is about the error variance, and the responses have a variance of 1.
        costs += (
            np.where(ridges[:, None] > 2 * self._dfs, 1e300, 0)[:, None] * self._unknown[1:].any()
        )
        at_ridge, at_g, at_df = np.unravel_index(costs.argmin(), costs.shape)
        return np.array([gs[at_g] if used.any() else g, ridges[at_ridge], self._dfs[at_df]])


def _last_models(stretch: Stretch, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct models of each chain's last two steps, and their weights.

    One of the two is never the null model, which says nothing of g.
    """
    packed = stretch.models[-2:].reshape(-1, stretch.models.shape[2])
    _, first, which = np.unique(packed.view(f"V{packed.shape[1]}"), True, True)
    waits = stretch.waits[-2:] / stretch.waits[-2:].sum(0)
    weights = np.bincount(which.ravel(), np.maximum(waits.ravel(), 1e-4))
    return np.unpackbits(packed[first], axis=1, count=count).astype(bool), weights / weights.sum()


def _settled(history: list[Float[np.ndarray, "4"]]) -> bool:
    """Whether the logs of g, λ, δ and the models' size have all but stopped drifting.

    The size counts because g falls as the models grow, and they may grow slowly.
    """
    if len(history) < 7:
        return False
    drift = np.mean(history[-3:], axis=0) - np.mean(history[-6:-3], axis=0)
    return bool((abs(drift) < [0.05, 0.3, 0.3, 0.05]).all())


@precise
def estimated(
    problem: Regression,
    prior: Prior,
    unknown: Bool[np.ndarray, "3"],
    scorer_at: Callable[[Values], Scorer],
    moves: Moves,
    included: Bool[np.ndarray, " terms"],
    seed: int,
    watch: Callable[[float], bool] | None,
) -> Values:
    """The prior's g, λ and δ, with the `unknown` ones estimated from those as a start.

    `watch` is told the share of the work that is done, and may end it by returning True.
    """
    likelihood, rng = _Likelihood(problem, prior, unknown), np.random.default_rng(seed)
    values, free = np.array(prior[:3], float), moves.columns_of(moves.free)
    for _ in range(6):
        values = likelihood.maximised(values, np.zeros((1, len(free)), bool), np.ones(1))
    if not free.any():
        return values
    chains = 16 if len(moves.columns) <= 512 else 8 if len(moves.columns) <= 4096 else 4
    terms, growth = np.tile(included, (chains, 1)), growth_steps(chains, prior.rows(problem))
    history, work, steps = [], 0, 2 * int(growth.max()) + 16
    for done in range(_MOST_ROUNDS):
        rounds = -(-steps // ROUND)
        uniforms = rng.random((rounds, -(-steps // rounds), chains))
        stretch = advance(scorer_at(values), moves, terms, uniforms, growth * (done == 0))
        terms = np.asarray(regrouped(stretch) if done < 3 else stretch.terms)
        if done > 0:  # The first round ends with chains that are yet to be regrouped.
            models, weights = _last_models(stretch, len(included))
            values = likelihood.maximised(values, moves.columns_of(models) & free, weights)
        size = (terms & moves.free).sum(1).mean()
        history.append(np.log([*values, 1 + size]))
        steps, work = 8 + int(3 * size), work + uniforms.size * len(moves.columns)
        if _settled(history) or (work > _MOST_SCORES and done >= 4):
            break
        if watch is not None and watch((done + 1) / _MOST_ROUNDS):
            break
    return np.where(unknown, np.exp(np.mean(history[-3:], axis=0)[:3]), values)
