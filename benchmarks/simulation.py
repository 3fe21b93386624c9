"""The whole Yamamura study: 8 settings x 10,000 replicates x 8 models x 7 criteria."""

import itertools
from collections.abc import Iterator

import numpy as np

import jaxaic as ja
from benchmarks.harness import Row, at_best_threads, benchmark, in_turn, once, peak_memory, timed

CRITERIA = (
    "ridge_naive",
    "ridge_candidate",
    "ridge_full",
    "ridge_identity",
    "diagonal",
    "spherical",
    "ridge_cp",
)
DESIGNS = [
    ja.simulation.designs.yamamura(p, rho, delta)
    for delta, p, rho in itertools.product((0, 8), (20, 100), (0.2, 0.8))
]
REPLICATES, LOOP_SAMPLE, NUMPY_BATCH = 10_000, 200, 250


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...", matrices)


def _products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...ij->...", a, b)


def numpy_choices(Y: np.ndarray, projections: list[np.ndarray]) -> np.ndarray:
    """The degree that each criterion picks for `Y[..., n, p]`.

    Criteria share their statistics, nothing is p x p, and the projections are made once.
    """
    n, p = Y.shape[-2:]
    K, identity, root_p = len(projections), np.eye(n), p**0.5
    gram = Y @ Y.mT

    def dispersion(scatter: np.ndarray, m: int) -> np.ndarray:
        ratio = _products(scatter, scatter) / _trace(scatter) ** 2
        return p * m**2 * (ratio - 1 / m) / ((m - 1) * (m + 2))

    overlap = projections[-1] @ gram
    W = overlap @ projections[-1]
    r_full, full_ridge = dispersion(W, n - K), _trace(W) / (n - K)
    inverse = np.linalg.inv(W + full_ridge[..., None, None] * identity)
    whitened = (gram - overlap.mT @ inverse @ overlap) / full_ridge[..., None, None]  # Y P Y'
    t = _products(inverse, W) / (n - K)
    scores = []
    for k, projection in enumerate(projections, 1):
        m, residuals = n - k, projection @ Y
        V = residuals @ residuals.mT
        trace = _trace(V)
        ridge = trace / (m * root_p)
        ridged = identity + V / ridge[..., None, None]
        F = n * (p * np.log(ridge) + np.linalg.slogdet(ridged)[1])
        slope = n * (n + k) / root_p * (2 / m - m * root_p / (1 + root_p))
        level = F + n * (n + k) * root_p
        squares = np.einsum("...ij,...ij->...j", residuals, residuals)
        scores.append(
            [
                F - n * _trace(np.linalg.inv(ridged)) + 2 * p * k,
                level + slope * dispersion(V, m),
                level + slope * r_full,
                level + slope,
                n * np.log(squares).sum(-1) + 2 * p * k,
                n * p * np.log(trace) + 2 * p * k,
                p * (1 - t) / t * _products(whitened, projection) + 2 * p * k,
            ]
        )
    return np.argmin(scores, axis=0)


def by_numpy(replicates: int, batch: int | None) -> np.ndarray:
    """The share of correct choices `[settings, criteria]`; without a batch, one at a time."""
    rng, shares = np.random.default_rng(0), []
    for design in DESIGNS:
        mean, x = design.mean_at(design.x), np.c_[np.ones(len(design.x)), design.x]
        bases = (np.linalg.qr(x[:, :k])[0] for k in range(1, x.shape[1] + 1))
        projections = [np.eye(len(x)) - q @ q.T for q in bases]
        shape = mean.shape if batch is None else (batch, *mean.shape)
        choices = []
        for _ in range(replicates // (batch or 1)):
            noise = rng.standard_normal(shape).reshape(-1, shape[-1]) @ design.factor
            choices.append(numpy_choices(mean + noise.reshape(shape), projections))
        shares.append(np.mean(np.column_stack(choices) == design.coefficients.any(1).sum(), axis=1))
    return np.array(shares)


def by_simulate(replicates: int, risk: bool = False) -> np.ndarray:
    studies = (
        ja.simulate(seed, design, CRITERIA, design.masks, replicates=replicates, risk=risk)
        for seed, design in enumerate(DESIGNS)
    )
    return np.array([study.correct for study in studies])


@benchmark
def simulation() -> Iterator[Row]:
    first, ours = once(lambda: by_simulate(REPLICATES))
    held = peak_memory()
    longer, _ = once(lambda: by_simulate(10 * REPLICATES))
    grown = f"peak memory {peak_memory()}, after {held} for 10,000"
    in_batches = at_best_threads(by_numpy, NUMPY_BATCH, NUMPY_BATCH)
    singly = at_best_threads(by_numpy, LOOP_SAMPLE, None)
    gap = abs(ours - in_batches(REPLICATES, NUMPY_BATCH)).max()
    # The standard error of a difference of two shares is at most 1 / sqrt(2 replicates).
    if gap > 4 / (2 * REPLICATES) ** 0.5:
        raise AssertionError(f"The baseline's selection frequencies differ by {gap:.3f}.")
    warm, vectorised, sampled = in_turn(
        lambda: by_simulate(REPLICATES),
        lambda: in_batches(REPLICATES, NUMPY_BATCH),
        lambda: singly(LOOP_SAMPLE, None),
        rounds=3,
    )
    case = "Yamamura study, frequencies"
    yield Row(
        case, first, warm, "vectorised NumPy", vectorised, f"shares differ by up to {gap:.3f}"
    )
    loop = sampled * REPLICATES / LOOP_SAMPLE
    note = f"the loop is timed on {LOOP_SAMPLE} replicates a setting, and scaled"
    yield Row(case, first, warm, "NumPy loop over replicates", loop, note)
    yield Row("ten times the replicates", None, longer, note=grown)
    first, warm, _ = timed(lambda: by_simulate(REPLICATES, risk=True), repeats=1)
    yield Row("Yamamura study, with the risks too", first, warm)
