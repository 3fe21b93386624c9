"""What `criterion="auto"` finds as the shape of a problem changes, one step at a time."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import jaxaic as ja
from jaxaic.problems import Problem
from jaxaic.studies._peers import chosen
from jaxaic.studies._tables import markdown

_SIGNALS = ("none", "weak", "sparse", "dense")
_REAL_TERMS, _LEVELS, _BASIS_VECTORS = 2, 3, 6

# From a generator, a signal and the swept number to a problem, and the mask of its real columns.
Draw = Callable[[Generator, str, int], tuple[Problem, np.ndarray]]


class Sweep(NamedTuple):
    """One number runs through a grid, in steps of `step`, while the rest of the shape is fixed."""

    label: str
    draw: Draw
    grid: Sequence[int]
    step: int = 1


def _noncentralities(signal: str, terms: int, p: int, dense: float) -> np.ndarray:
    """Each term's squared effect, summed over rows and responses, in units of the noise."""
    if signal == "dense":
        return np.full(terms, dense)
    # A test of p responses needs a multiple of √p, and a gain in prediction needs p.
    each = {"none": 0, "weak": 6 + 6 * p**0.5, "sparse": 22 + 3 * p}[signal]
    return each * (np.arange(terms) < _REAL_TERMS)


def _regression(
    rng: Generator, signal: str, n: int, K: int, p: int, width: int
) -> tuple[Problem, np.ndarray]:
    """Terms are normal columns or balanced factors, with effects in random directions."""
    terms = K // width
    if width == 1:
        x = rng.normal(size=(n, K))
    else:
        levels = rng.permuted(np.tile(np.arange(n) % _LEVELS, (terms, 1)), axis=1).T
        x = np.eye(_LEVELS)[levels][:, :, 1:].reshape(n, K)
    parts = np.einsum(
        "itw,twp->tip",
        (x - x.mean(0)).reshape(n, terms, width),
        rng.normal(size=(terms, width, p)),
    )
    sizes = _noncentralities(signal, terms, p, dense=2 * n * p / terms)
    mean = np.tensordot(sizes**0.5 / np.linalg.norm(parts, axis=(1, 2)), parts, 1)
    groups = dict(enumerate(np.arange(K).reshape(terms, width).tolist())) if width > 1 else None
    problem = ja.regression(x, mean + rng.normal(size=(n, p)), groups=groups)
    return problem, np.repeat(sizes > 0, width)


def _mean(rng: Generator, signal: str, p: int, n: int, basis: bool) -> tuple[Problem, np.ndarray]:
    """One sample with n degrees of freedom."""
    vectors = np.linalg.qr(rng.normal(size=(p, _BASIS_VECTORS)))[0] if basis else np.eye(p)
    sizes = _noncentralities(signal, vectors.shape[1], 1, dense=9)
    y = vectors @ (sizes / (n + 1)) ** 0.5 + rng.normal(size=(n + 1, p))
    return ja.mean_vector(y, vectors if basis else None), sizes > 0


def _regression_sweeps(n: int, width: int) -> Iterator[Sweep]:
    def along(swept: str, grid: Sequence[int], **fixed: int) -> Sweep:
        step = width if swept == "K" else 1

        def draw(rng: Generator, signal: str, at: int) -> tuple[Problem, np.ndarray]:
            return _regression(rng, signal, width=width, **{"n": n, **fixed, swept: at})

        shape = ", ".join(f"{name} = {value}" for name, value in fixed.items())
        return Sweep(f"{swept}, at {shape}", draw, [at - at % step for at in grid], step)

    half = n // 4 * 2
    for K in 2, half:
        yield along("p", [1, n // 2, n, 2 * n], K=K)
    for p in 1, 2, 10, 2 * n:
        yield along("K", [2, half, n, 3 * n], p=p)
    yield along("n", [half, 2 * n], K=half, p=4)


def _mean_sweeps(n: int) -> Iterator[Sweep]:
    for label, basis in ("p", False), ("p, with a basis", True):
        yield Sweep(label, functools.partial(_mean, n=n, basis=basis), [1, n // 2, n, 2 * n])


def _points(sweep: Sweep) -> dict[int, str]:
    """The criterion at each point of the grid, and at both sides of each change, by bisection."""

    @functools.cache
    def name(at: int) -> str:
        problem = sweep.draw(np.random.default_rng(0), "none", at)[0]
        return chosen(problem, "auto", max_size=0).criterion

    points = set(sweep.grid)
    for low, end in itertools.pairwise(sweep.grid):
        while name(low) != name(high := end):
            while high - low > sweep.step:
                middle = low + (high - low) // (2 * sweep.step) * sweep.step
                low, high = (middle, high) if name(middle) == name(low) else (low, middle)
            points |= {low, high}
            low = high
    return {at: name(at) for at in sorted(points)}


def _figures(sweep: Sweep, at: int, replicates: int, seed: int) -> list[str]:
    """Mean terms chosen from noise; and under each signal, the percent that find a real one."""
    figures = []
    for number, signal in enumerate(_SIGNALS):
        rng, terms, found = np.random.default_rng([seed, number, at]), 0, 0
        for _ in range(replicates):
            problem, real = sweep.draw(rng, signal, at)
            result = chosen(problem, "auto")
            terms, found = terms + len(result.selected), found + result.masks[0][real].any()
        noise, percent = f"{terms / replicates:.1f}", f"{100 * found / replicates:.0f}"
        figures.append(noise if signal == "none" else percent)
    return figures


def automatic(
    terms: str = "all", rows: int = 48, replicates: int = 40, seed: int = 0
) -> Iterator[str]:
    """The default criterion, as p runs from 1 to 2n and K from 2 to 3n.

    --terms is numeric, factors, means or all. Both sides of each change of criterion are simulated.
    """
    if rows < 12 or replicates < 1:
        raise ValueError(f"It takes 12 rows and 1 replicate or more, not {rows} and {replicates}.")
    kinds = {
        "numeric": _regression_sweeps(rows, 1),
        "factors": _regression_sweeps(rows, _LEVELS - 1),
        "means": _mean_sweeps(rows),
    }
    if terms not in (*kinds, "all"):
        raise ValueError(f"terms must be {', '.join(kinds)} or all, not {terms!r}.")
    for kind in kinds if terms == "all" else [terms]:
        cells = [
            [sweep.label, at, name, *_figures(sweep, at, replicates, seed)]
            for sweep in kinds[kind]
            for at, name in _points(sweep).items()
        ]
        title = (
            f"{kind.capitalize()}, n = {rows}, {replicates:,} replicates: mean terms chosen from "
            f"noise, and percent that find a real term under each signal."
        )
        yield markdown(title, ["swept", "value", "criterion", "noise", *_SIGNALS[1:]], cells)
