"""Yamamura, Yanagihara and Srivastava (2008), regression with fewer rows than responses."""

import itertools
import re
from collections.abc import Iterator

import jax
import numpy as np

import jaxaic as ja
from jaxaic.simulation import designs
from jaxaic.studies._tables import beside, logarithms, markdown, published, read_numbers

CRITERIA = (
    "ridge_naive",
    "ridge_candidate",
    "ridge_full",
    "ridge_identity",
    "diagonal",
    "spherical",
    "ridge_cp",
)
SETTINGS = tuple(itertools.product((0, 8), (20, 100), (0.2, 0.8)))  # delta, p and rho


def simulations(replicates: int = 10_000, seed: int = 0) -> Iterator[str]:
    """Yamamura, Yanagihara and Srivastava (2008): tables 1 and 2, with ridge_cp added."""
    printed = {
        (int(row["delta"]), int(row["p"]), float(row["rho"]), row["criterion"]): row["percent"]
        for row in published("yamamura")
    }
    summary = []
    for number, (delta, p, rho) in enumerate(SETTINGS):
        design = designs.yamamura(p, rho, delta)
        key = jax.random.fold_in(jax.random.key(seed), number)
        study = ja.simulate(key, design, CRITERIA, design.masks, replicates=replicates, risk=False)
        cells = []
        for criterion in CRITERIA:
            theirs = printed.get((delta, p, rho, criterion), "- " * 8).split()
            pairs = zip(100 * study[criterion].frequency, theirs, strict=True)
            cells.append([criterion, *(beside(*pair, 1) for pair in pairs)])
        title = f"Table {2 if delta else 1}, p = {p}, rho = {rho}: percent choosing each degree"
        yield markdown(f"{title} (published).", ["criterion", *range(8)], cells)
        summary.append([delta, p, rho, *(row[4 if delta else 1] for row in cells)])
    title = f"Percent choosing the true degree in {replicates:,} replicates (published)."
    yield markdown(title, ["delta", "p", "rho", *CRITERIA], summary)


def read_isoprenoid(predictors: str, responses: str) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The predictors' names as the paper spells them, and the logs of both tables."""
    (names, x), (_, y) = read_numbers(predictors), read_numbers(responses)
    names = [re.sub(r"(\(.*\)|mt)$", "", name) for name in names]
    return names, logarithms(x, predictors), logarithms(y, responses)


def isoprenoid(predictors: str, responses: str) -> Iterator[str]:
    """Yamamura, Yanagihara and Srivastava (2008): table 3, on the data of Wille et al. (2004).

    Each file has a header of gene names and a row of raw intensities for each array: 39 pathway
    genes as predictors, and 795 other genes as responses.
    """
    names, x, y = read_isoprenoid(predictors, responses)
    printed = {row["criterion"]: set(row["genes"].split()) for row in published("isoprenoid")}
    if absent := set().union(*printed.values()) - set(names):
        raise ValueError(f"The header of {predictors} lacks {', '.join(sorted(absent))}.")
    problem, cells = ja.regression(x, y), []
    for criterion in CRITERIA:
        mask = ja.select(problem, criterion, "forward", top=1).masks[0]
        ours = set(itertools.compress(names, mask))
        if criterion not in printed:
            cells.append([criterion, len(ours), "", "", ""])
            continue
        nearest = min(printed, key=lambda name: len(printed[name] ^ ours))
        differences = ours - printed[nearest], printed[nearest] - ours
        listed = (", ".join(sorted(genes)) or "none" for genes in differences)
        cells.append([criterion, len(ours), nearest, *listed])
    header = ["criterion", "genes", "nearest published set", "only here", "only published"]
    yield markdown("Table 3: genes chosen by forward search.", header, cells)
