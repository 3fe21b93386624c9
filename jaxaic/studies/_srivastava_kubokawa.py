"""Srivastava and Kubokawa (2007), choosing the components of a mean in high dimensions."""

import itertools
from collections.abc import Iterator

import jax
import numpy as np

import jaxaic as ja
from jaxaic.simulation import designs
from jaxaic.studies._tables import beside, logarithms, markdown, published, read_numbers

_SETTING = "table", "rows", "p", "k", "rho"
_GENES = 150
# Section 4.2: genes counted from 1 in the order added, and the score less that of no gene.
_LEUKEMIA = {(61,): -4.997, (61, 118): -6.373, (61, 118, 131): -5.434, (61, 118, 110): -5.058}


def simulations(replicates: int = 1000, seed: int = 0) -> Iterator[str]:
    """Srivastava and Kubokawa (2007): tables 1 to 3."""
    summaries: dict[str, list[dict[str, object]]] = {}
    settings = itertools.groupby(
        published("srivastava_kubokawa"), lambda row: [row[name] for name in _SETTING]
    )
    for number, ((table, rows, p, k, rho), printed) in enumerate(settings):
        theirs = {row["criterion"]: row["percent"].split() for row in printed}
        sizes = tuple(map(int, rows.split()))
        design = designs.srivastava_kubokawa(sizes, int(p), int(k), float(rho))
        key = jax.random.fold_in(jax.random.key(seed), number)
        study = ja.simulate(
            key, design, list(theirs), design.masks, replicates=replicates, risk=False
        )
        cells = [
            {
                name: beside(100 * study[name].frequency[size], theirs[name][size], 1)
                for name in theirs
            }
            for size in range(len(design.masks))
        ]
        setting: dict[str, object] = {"N": rows.replace(" ", " + "), "p": p, "k": k, "rho": rho}
        title = ", ".join([f"Table {table}", *(f"{name} = {v}" for name, v in setting.items())])
        yield markdown(
            f"{title}: percent choosing each size (published).",
            ["size", *theirs],
            ([size, *row.values()] for size, row in enumerate(cells)),
        )
        summaries.setdefault(table, []).append(setting | cells[int(k)])
    for table, summary in summaries.items():
        title = f"Table {table}: percent choosing the true size k in {replicates:,} replicates"
        yield markdown(f"{title} (published).", [*summary[0]], ([*r.values()] for r in summary))


def leukemia(data: str) -> Iterator[str]:
    """Srivastava and Kubokawa (2007): the example on the data of Golub et al. (1999).

    The file has a header and a row for each patient: 1 for AML or 0 for ALL, and then the genes'
    raw intensities, of which the first 150 are used.
    """
    values = read_numbers(data)[1]
    if values.shape[1] <= _GENES or set(values[:, 0]) != {0, 1}:
        raise ValueError(f"{data} must have a column of 0 and 1, and then {_GENES} genes or more.")
    group, y = values[:, 0], logarithms(values[:, 1 : _GENES + 1], data) / np.log(10)
    problem, cells = ja.two_sample(y[group == 0], y[group == 1]), []
    with jax.enable_x64(True):
        null = float(ja.criteria.ridge_identity(problem, np.zeros(_GENES, bool)))
        for genes, theirs in _LEUKEMIA.items():
            before = np.isin(np.arange(1, _GENES + 1), genes[:-1])
            additions = before | np.eye(_GENES, dtype=bool)
            scores = np.asarray(ja.criteria.ridge_identity(problem, additions)) - null
            score = scores[genes[-1] - 1]
            place = 1 + np.sum(scores[~before] < score)
            cells.append([", ".join(map(str, genes)), beside(score, f"{theirs:.3f}", 3), place])
    header = ["genes", "score less that of no gene", "rank of the last gene among additions"]
    yield markdown("The first 150 genes under ridge_identity (published).", header, cells)
