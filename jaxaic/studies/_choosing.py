"""The measurements behind the advice on choosing a criterion."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy.linalg

import jaxaic as ja
from jaxaic.simulation import FixedRegression
from jaxaic.studies._tables import markdown
from jaxaic.studies._yamamura import CRITERIA, read_isoprenoid

_COLUMNS = 6
_SUBSETS = np.array(list(itertools.product([False, True], repeat=_COLUMNS)))
# What each predictor adds to the squared error if left out, where fitting it adds 1.
_SIGNALS = {"sparse": (16, 16, 0, 0, 0, 0), "tapering": (16, 8, 4, 2, 1, 0.5)}
_FAINT_SIGNALS = {"sparse": (8, 8, 0, 0, 0, 0), "tapering": (4, 3, 2, 1.5, 0.5, 0.25)}


def _covariances(p: int) -> dict[str, np.ndarray]:
    return {
        "independent": np.eye(p),
        "serial": scipy.linalg.toeplitz(0.8 ** np.arange(p)),
        "one factor": 0.5 + 0.5 * np.eye(p),
        "unequal scales": np.diag(np.logspace(-2, 2, p)),
    }


def _design(
    n: int, covariance: np.ndarray, strengths: Sequence[float], seed: int
) -> FixedRegression:
    """Orthonormal predictors, whose effects are random directions shaped like the noise."""
    rng = np.random.default_rng(seed)
    x = np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, _COLUMNS))])[0][:, 1:]
    effects = rng.normal(size=(_COLUMNS, len(covariance)))
    effects *= np.sqrt(np.array(strengths) / np.mean(effects**2, axis=1))[:, None]
    coefficients = effects @ np.linalg.cholesky(covariance).T
    return FixedRegression.of(x, coefficients, covariance, _SUBSETS, np.zeros(len(covariance)))


def _compared(
    header: Sequence[str],
    designs: dict[tuple, FixedRegression],
    criteria: Sequence[str],
    replicates: int,
    seed: int,
) -> Iterator[str]:
    """Tables of errors and of exact recovery, for settings whose last entry names the signal."""
    errors, recoveries, worst = [], [], 0.0
    for setting, design in designs.items():
        study = ja.simulate(seed, design, criteria, design.masks, replicates=replicates)
        p = len(design.covariance)
        worst = max(worst, study.se.error.max() / p)
        errors.append([*setting, *(f"{error / p:.2f}" for error in study.error)])
        if setting[-1] == "sparse":
            recoveries.append([*setting[:-1], *(f"{100 * share:.0f}" for share in study.correct)])
    title = f"Error per response in {replicates:,} replicates; standard errors up to {worst:.2f}."
    yield markdown(title, [*header, "signal", *criteria], errors)
    title = "Percent choosing the true model under the sparse signal."
    yield markdown(title, [*header, *criteria], recoveries)


def few_responses(replicates: int = 2000, seed: int = 0) -> Iterator[str]:
    """Criteria compared with fewer responses than rows, over all subsets of 6 predictors."""
    designs = {
        (n, p, signal): _design(n, _covariances(p)["serial"], strengths, seed)
        for n, p in ((20, 1), (20, 8), (100, 1), (100, 8))
        for signal, strengths in _SIGNALS.items()
    }
    criteria = "aic", "aicc", "maic", "hq", "bic", "cp", "mcp", "ridge_cp"
    return _compared(["n", "p"], designs, criteria, replicates, seed)


def many_responses(replicates: int = 500, seed: int = 0) -> Iterator[str]:
    """Criteria compared with 100 responses, over all subsets of 6 predictors."""
    designs = {
        (n, noise, signal): _design(n, covariance, strengths, seed)
        for n in (30, 10)
        for noise, covariance in _covariances(100).items()
        for signal, strengths in _FAINT_SIGNALS.items()
    }
    criteria = "ridge_cp", "ridge_full", "ridge_identity", "ridge_naive", "spherical", "diagonal"
    return _compared(["n", "noise"], designs, criteria, replicates, seed)


def cross_validation(
    predictors: str, responses: str, folds: int = 10, seed: int = 0
) -> Iterator[str]:
    """Prediction error of forward search on the isoprenoid data, with the search in each fold.

    The files are those of the isoprenoid study.
    """
    _, x, y = read_isoprenoid(predictors, responses)
    if not 2 <= folds <= len(x):
        raise ValueError(f"folds must be from 2 to the number of rows, {len(x)}, not {folds}.")
    fold_of = np.random.default_rng(seed).permutation(len(x)) % folds
    names = [*CRITERIA, "no predictors", "all predictors"]
    squares, sizes = np.zeros((len(names), len(x))), np.zeros((len(names), folds))
    for fold in range(folds):
        test = fold_of == fold
        # Weights of 0 leave rows out and keep the shapes, so all folds share compiled code.
        problem = ja.regression(x, y, weights=1.0 - test)
        masks = [ja.select(problem, name, "forward", top=1).masks[0] for name in CRITERIA]
        for at, mask in enumerate([*masks, *np.outer([False, True], np.ones(x.shape[1], bool))]):
            design = np.c_[np.ones(len(x)), x[:, mask]]
            fitted = design[test] @ np.linalg.lstsq(design[~test], y[~test])[0]
            squares[at, test], sizes[at, fold] = np.mean((y[test] - fitted) ** 2, 1), mask.sum()
    excess = squares - squares[names.index("ridge_cp")]
    errors = excess.std(1, ddof=1) / len(x) ** 0.5
    cells = (
        [name, f"{size:.1f}", f"{square:.3f}", f"{more:+.3f} ± {se:.3f}" if se else ""]
        for name, size, square, more, se in zip(
            names, sizes.mean(1), squares.mean(1), excess.mean(1), errors, strict=True
        )
    )
    header = ["model", "mean genes", "squared error", "less that of ridge_cp"]
    yield markdown(f"Mean squared error of held-out log intensities, {folds} folds.", header, cells)
