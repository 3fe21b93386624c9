"""How well `calibrated`, `bayes` and `fdr` find the real terms, beside other methods."""

import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxaic as ja
from jaxaic.studies._peers import Method, by_criterion, chosen, peers, probable
from jaxaic.studies._sparse_designs import NULL, SPARSE, Sparse, common_factors, normal
from jaxaic.studies._tables import markdown, read_numbers

_FLIPPED = functools.partial(ja.criteria.calibrated, flips=True)
_FILES = {"nutrimouse": ("nutrimouse_genes", "nutrimouse_lipids"), "mice": ("mice_x", "mice_y")}
_FOLDS, _FEW_RESPONSES = 10, 5
# Rates near 5 percent take more replicates to measure.
_NULL_MULTIPLE = 4
_SLOWER_SHARE = 0.4


def _standard_error(values: np.ndarray) -> np.ndarray:
    return values.std(-1, ddof=1) / values.shape[-1] ** 0.5


def _estimate(values: np.ndarray, digits: int = 0) -> str:
    return f"{values.mean():.{digits}f} ± {_standard_error(values):.{digits}f}"


def _tallies(design: Sparse, method: Method, replicates: int, seed: list[int]) -> np.ndarray:
    """For each replicate: 100 for the true model, the true terms found, and the false ones."""
    rng, tallies = np.random.default_rng(seed), []
    for _ in range(replicates):
        x, y, true = design.draw(rng)
        mask = method(x, y).any(axis=1)
        tallies.append([100 * np.array_equal(mask, true), mask[true].sum(), mask[~true].sum()])
    return np.transpose(tallies)


def _recovery(others: dict[str, Method], replicates: int, seed: int) -> Iterator[str]:
    slower = {"with flips": by_criterion(_FLIPPED), "bayes": probable, **others}
    fewer = max(2, round(_SLOWER_SHARE * replicates))
    exact, counts, worst = [], [], np.zeros(2)
    for at, design in enumerate(SPARSE):
        runs = [(by_criterion(name), replicates) for name in (design.closed_form, "calibrated")]
        runs += [(method, fewer) for method in slower.values()]
        tallies = [_tallies(design, *run, [seed, 0, at]) for run in runs]
        setting = [", ".join(map(str, design.shape)), design.label]
        first, *rest = (_estimate(tally[0]) for tally in tallies)
        exact.append([*setting, f"{first} ({design.closed_form})", *rest])
        counts.append([*setting, *("{:.1f} + {:.2f}".format(*one[1:].mean(1)) for one in tallies)])
        worst = np.max([worst, *(_standard_error(tally[1:]) for tally in tallies)], axis=0)
    header = ["n, K, p", "design", "closed form", "calibrated", *slower]
    title = f"Percent choosing the true model in {replicates:,} replicates"
    yield markdown(f"{title}, or the first {fewer:,} for {', '.join(slower)}.", header, exact)
    title = "Mean true + false terms chosen; standard errors up to {:.2f} and {:.2f}."
    yield markdown(title.format(*worst), header, counts)


def _default_search(replicates: int, seed: int) -> str:
    """With few responses, no one term may be worth its cost until others are in the model."""
    cells, method = [], by_criterion("calibrated", "auto")
    for at, design in enumerate(SPARSE):
        if design.b and design.shape[2] <= _FEW_RESPONSES:
            exact, found, false = _tallies(design, method, replicates, [seed, 0, at])
            estimates = _estimate(exact), _estimate(found, 1), _estimate(false, 2)
            cells.append([", ".join(map(str, design.shape)), design.label, *estimates])
    header = ["n, K, p", "design", "percent true model", "true terms", "false terms"]
    return markdown("calibrated with the default search, on the same data.", header, cells)


def _false_alarms(replicates: int, seed: int) -> str:
    cells = []
    for at, design in enumerate(NULL):
        rng, alarms = np.random.default_rng([seed, 1, at]), np.zeros(replicates)
        criterion = _FLIPPED if design.flips else "calibrated"
        for replicate in range(replicates):
            result = chosen(design.draw(rng), criterion, include=design.include)
            alarms[replicate] = len(result.selected) > len(design.include)
        cells.append([f"60, {design.K}, {design.p}", design.about, _estimate(100 * alarms, 1)])
    title = f"Percent choosing a term under no signal at level 0.05, in {replicates:,} replicates."
    return markdown(title, ["n, K, p", "design", "calibrated"], cells)


def _two_samples(replicates: int, seed: int) -> str:
    cells, shifted = [], np.arange(3000) < 10
    for at, (about, noise) in enumerate(
        [("independent", normal), ("common factors", common_factors)]
    ):
        rng, searches = (
            np.random.default_rng([seed, 2, at]),
            {"fdr": "auto", "ridge_identity": "stepwise"},
        )
        masks = np.zeros((len(searches), replicates, len(shifted)), bool)
        for replicate in range(replicates):
            first, second = np.split(noise(rng, 70, len(shifted)), 2)
            problem = ja.two_sample(first + 1.2 * shifted, second)
            masks[:, replicate] = [chosen(problem, *how).masks[0] for how in searches.items()]
        for name, some in zip(searches, masks, strict=True):
            false_share = some[:, ~shifted].sum(1) / np.maximum(1, some.sum(1))
            found = some[:, shifted].sum(1)
            cells.append([about, name, _estimate(found, 2), _estimate(false_share, 3)])
    title = f"10 of 3,000 components shifted by 1.2 SD, in 35 + 35 rows; {replicates:,} replicates."
    return markdown(title, ["noise", "criterion", "found", "false share"], cells)


def _standardised(path: Path) -> np.ndarray:
    values = read_numbers(str(path))[1]
    return values / np.where(values.std(0) > 0, values.std(0), 1)


def _held_out(tables: dict[str, list[np.ndarray]], others: dict[str, Method], seed: int) -> str:
    methods = {"ridge_identity": by_criterion("ridge_identity", "auto"), **others}
    methods["calibrated"], cells = by_criterion("calibrated", "auto"), []
    for name, (x, y) in tables.items():
        fold_of = np.random.default_rng(seed).permutation(len(x)) % _FOLDS
        squares, sizes = np.zeros((len(methods) + 1, len(x))), np.zeros(len(methods) + 1)
        for test in fold_of == np.arange(_FOLDS)[:, None]:
            fits = [method(x[~test], y[~test]) for method in methods.values()]
            for at, coefficients in enumerate([*fits, 0 * fits[0]]):
                residuals = y - x @ coefficients
                squares[at, test] = np.mean((residuals[test] - residuals[~test].mean(0)) ** 2, 1)
                sizes[at] += coefficients.any(axis=1).sum() / _FOLDS
        ratios = squares.mean(1, keepdims=True) / squares[-1].mean()
        # Each row's part in the ratio, to first order.
        parts = ratios + (squares - ratios * squares[-1]) / squares[-1].mean()
        pairs = zip(parts[:-1], sizes[:-1], strict=True)
        cells.append([name, *(f"{_estimate(part, 2)} ({size:.1f})" for part, size in pairs)])
    title = f"Held-out squared error over the null model's, in {_FOLDS} folds (mean terms chosen)."
    return markdown(title, ["data", *methods], cells)


def real_terms(data: str = "", replicates: int = 100, seed: int = 0) -> Iterator[str]:
    """Finding a few real terms among many, beside abess and the multi-task lasso.

    For the held-out errors, --data names a folder with nutrimouse_genes.csv, nutrimouse_lipids.csv,
    mice_x.csv and mice_y.csv.
    """
    if replicates < 2:
        raise ValueError(f"replicates must be 2 or more, not {replicates}.")
    tables = {
        name: [_standardised(Path(data, f"{file}.csv")) for file in files]
        for name, files in _FILES.items()
        if data
    }
    others, messages = peers()
    yield from messages
    yield from _recovery(others, replicates, seed)
    yield _default_search(replicates, seed)
    yield _false_alarms(_NULL_MULTIPLE * replicates, seed)
    yield _two_samples(replicates, seed)
    yield _held_out(tables, others, seed) if data else "Skipped held-out errors: no --data given."
