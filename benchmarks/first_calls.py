"""What a user waits for: one call in a new process, after the imports and with the data loaded.

A unit is the time of `import jax` in that process.
"""

import json
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import jaxaic as ja
from benchmarks import refit
from benchmarks.harness import (
    DATA,
    Row,
    benchmark,
    isoprenoid,
    once,
    random_masks,
    table,
    timed,
    yeast,
)

_CHILD = """
import time
start = time.perf_counter()
import jax
unit = time.perf_counter() - start
import importlib, json, sys
call = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])(*json.loads(sys.argv[3]))
from benchmarks.first_calls import report
report(unit, call)
"""


def report(unit: float, call: Callable[[], Any]) -> None:
    first, result = once(call)
    later = [once(call)[0] for _ in range(5 if first < 4 else 1)]
    found = {"unit": unit, "first": first, "warm": statistics.median(later), "note": ""}
    if isinstance(result, ja.Result):
        proof = "proven" if result.proven else "not proven"
        found["note"] = (
            f"`{result.criterion}` by `{result.search}`: "
            f"{len(result.selected)} terms, {result.scores[0]:.4f}, {proof}"
        )
        found["sizes"] = [np.flatnonzero(model.mask).tolist() for model in result.best_by_size]
        found["best"] = np.flatnonzero(result.masks[0]).tolist()
    print(json.dumps(found))


def in_new_process(
    prepare: Callable[..., Callable[[], Any]],
    *arguments: Any,
    runs: int = 3,
) -> dict:
    """The run with the median first time of the call that `prepare(*arguments)` gives."""
    command = [
        sys.executable,
        "-c",
        _CHILD,
        prepare.__module__,
        prepare.__name__,
        json.dumps(arguments),
    ]
    found = [
        json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
        for _ in range(runs)
    ]
    return sorted(found, key=lambda run: run["first"])[runs // 2]


def _row(
    case: str,
    prepare: Callable,
    *arguments: Any,
    runs: int = 3,
) -> Row:
    run = in_new_process(prepare, *arguments, runs=runs)
    return Row(
        case,
        run["first"],
        run["warm"],
        note=f"{run['first'] / run['unit']:.2f} units; {run['note']}".strip("; "),
    )


def _generated(n: int, columns: int, p: int, true: int = 3) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, columns))
    return X, X[:, :true] @ rng.normal(size=(true, p)) + rng.normal(size=(n, p))


def generated(*shape: int) -> Callable:
    X, Y = _generated(*shape)
    return lambda: ja.select(ja.regression(X, Y))


def public(name: str, *options: str) -> Callable:
    if name == "leukemia":
        genes = table(name)
        samples = [np.log10(genes[genes[:, 0] == group, 1:]) for group in (0, 1)]
        return lambda: ja.select(ja.two_sample(*samples), *options)
    loaders = {
        "hald": lambda: np.split(table("hald_cement"), [4], axis=1),
        "yeast 20": lambda: yeast(20),
        "yeast 106": lambda: yeast(106),
        "isoprenoid": isoprenoid,
        "mice": lambda: (table("mice_x"), table("mice_y")),
        "nutrimouse": lambda: (table("nutrimouse_genes"), table("nutrimouse_lipids")),
    }
    X, Y = loaders[name]()
    return lambda: ja.select(ja.regression(X, Y), *options)


def means(rows: int, p: int, shifted: int, *options: str) -> Callable:
    first, second = np.random.default_rng(0).normal(size=(2, rows, p))
    first[:, :shifted] += 2
    return lambda: ja.select(ja.two_sample(first, second), *options)


def formula(name: str) -> Callable:
    import formulaic  # noqa: F401 - imports are not timed
    import pandas as pd

    if name == "ames":
        frame = pd.read_csv(DATA / "ames.csv", keep_default_na=False, na_values=[""])
        return lambda: ja.select(ja.regression("log(SalePrice) ~ .", frame, missing="drop"))
    frame = pd.DataFrame(np.column_stack(_generated(120, 9, 2)), columns=list("abcdefghiyz"))
    frame = frame.assign(site=list("pqr") * 40, kind=list("stuv") * 30)
    return lambda: ja.select(ja.regression("y + z ~ . + site:a", frame))


def wide_frame(factor: bool) -> Callable:
    import pandas as pd

    X, y = _generated(100, 20_000, 1, 5)
    frame = pd.DataFrame(X).rename(columns=str)
    frame = frame.assign(site=list("stuv") * 25) if factor else frame
    return lambda: ja.select(ja.regression(frame, y))


def folds() -> Callable:
    X, Y = _generated(205, 12, 3)
    kept = [
        ~np.isin(np.arange(205), fold)
        for fold in np.split(np.arange(205), np.arange(16, 25).cumsum())
    ]
    return lambda: [ja.select(ja.regression(X[rows], Y[rows])) for rows in kept]


def stack(name: str, largest: int | None) -> Callable:
    data, criterion = (
        (yeast(24), ja.criteria.aicc) if name == "yeast" else (isoprenoid(), ja.criteria.ridge_full)
    )
    problem = ja.regression(*data)
    masks = random_masks(10**5, problem.columns, largest)
    return lambda: criterion(problem, masks)


@benchmark
def first_calls() -> Iterator[Row]:
    yield _row("Hald, 4 columns", public, "hald")
    yield _row("n = 100, 12 columns, p = 3", generated, 100, 12, 3)
    yield _row("n = 40, 12 columns, p = 500", generated, 40, 12, 500)
    yield _row("two samples, 12 components", means, 30, 12, 3)
    yield _row("a formula of 12 terms with factors", formula, "small")
    yield _row("ten folds of unequal sizes, 12 columns", folds)
    yield _row("yeast 20, with exact weights", public, "yeast 20")
    X, Y = isoprenoid()
    loop = timed(lambda: refit.forward(refit.RidgeFull(X, Y), 39))
    for name in "ridge_full", "ridge_identity", "ridge_candidate", "ridge_naive", "ridge_cp":
        row = _row(f"isoprenoid, `{name}`, forward", public, "isoprenoid", name, "forward")
        yield (
            row._replace(baseline="refit", baseline_time=loop.warm) if name == "ridge_full" else row
        )
    yield _row("`aicc` on 10⁵ half-full masks, yeast 24", stack, "yeast", None)
    yield _row("`ridge_full` on 10⁵ masks of up to 8, isoprenoid", stack, "isoprenoid", 8)


@benchmark
def defaults() -> Iterator[Row]:
    for name in "nutrimouse", "mice", "leukemia", "yeast 106":
        yield _row(name, public, name, runs=1)
    yield _row("Ames, 68 terms", formula, "ames", runs=1)
    yield _row("n = 2,000, K = 400, of which 200 are true", generated, 2000, 400, 1, 200, runs=1)
    yield _row("n = 200, K = 2,000, p = 50", generated, 200, 2000, 50, 10, runs=1)
    yield _row("n = 100, K = 20,000", wide_frame, False, runs=1)
    yield _row("the same and a factor", wide_frame, True, runs=1)
    yield _row(
        "80 of 2,000 components shifted, `ridge_identity`",
        means,
        100,
        2000,
        80,
        "ridge_identity",
        runs=1,
    )
