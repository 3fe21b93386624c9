"""Satoh (1999), a modified AIC for regression with a future experiment."""

from collections.abc import Iterator

import numpy as np

from jaxaic.simulation import Simulation, designs, simulate
from jaxaic.studies._tables import beside, markdown, published

_CRITERIA = "paic", "mpaic"
_SETTINGS = {1: (20, 4), 2: (200, 4), 3: (20, 6), 4: (200, 6)}  # rows and columns, by table
# Table 5, as the times in 5,000 that each criterion chose the model of least risk.
_CHOSEN = {1: 5000, 2: 5000, 3: 4999, 4: 5000}


def simulations(replicates: int = 5000, seed: int = 0) -> Iterator[str]:
    """Satoh (1999): tables 1 to 5.

    The paper does not give its design matrices. The seed draws new ones, as well as the errors.
    """
    biases, choices = [], []
    for number, (n, columns) in _SETTINGS.items():
        design = designs.satoh(n, columns, seed)
        study = simulate(seed, design, _CRITERIA, design.masks, replicates=replicates)
        rows = {row["model"]: row for row in published("satoh") if row["table"] == str(number)}
        printed = [rows[" ".join(map(str, np.flatnonzero(mask) + 1))] for mask in study.masks]
        title = f"Table {number}: n = {n}, {columns} columns, {replicates:,} replicates"
        yield _whole(f"{title} (published).", study, printed)
        enough = study.masks[:, design.coefficients.any(1)].all(1)
        for kind, among in ("overspecified", enough), ("underspecified", ~enough):
            biases.append([n, columns, kind, *_mean_biases(study, printed, among)])
        choices.append([n, columns, *_best(study, printed, _CHOSEN[number])])
    header = ["n", "columns", "model of least risk", "its risk", *_CRITERIA]
    yield markdown(
        "Table 5: percent choosing the model of least risk (published).", header, choices
    )
    header = ["n", "columns", "models", *_CRITERIA, "standard error"]
    yield markdown("Mean absolute bias over models (published).", header, biases)


def _name(row: dict[str, str]) -> str:
    return f"{{{row['model'].replace(' ', ', ')}}}"


def _whole(title: str, study: Simulation, printed: list[dict[str, str]]) -> str:
    figures = [(name, criterion) for name in ("bias", "sd", "mse") for criterion in _CRITERIA]
    cells = [
        [_name(row), beside(study.risk[0, at], row["risk"], 2)]
        + [beside(getattr(study[c], name)[at], row[f"{name}_{c}"], 2) for name, c in figures]
        for at, row in enumerate(printed)
    ]
    return markdown(title, ["model", "risk", *map(" ".join, figures)], cells)


def _mean_biases(study: Simulation, printed: list[dict[str, str]], among: np.ndarray) -> list[str]:
    cells = []
    for criterion in _CRITERIA:
        theirs = np.abs([float(row[f"bias_{criterion}"]) for row in printed])[among].mean()
        cells.append(beside(np.abs(study[criterion].bias[among]).mean(), f"{theirs:.2f}", 2))
    return [*cells, f"{study.se.bias[:, among].mean():.2f}"]


def _best(study: Simulation, printed: list[dict[str, str]], times: int) -> list[str]:
    ours, theirs = study.risk[0].argmin(), min(printed, key=lambda row: float(row["risk"]))
    return [
        f"{_name(printed[ours])} ({_name(theirs)})",
        beside(study.risk[0, ours], theirs["risk"], 2),
        *(beside(100 * share, f"{times / 50:g}", 1) for share in study.frequency[:, ours]),
    ]
