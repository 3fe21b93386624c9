"""Local searches on wide problems."""

from collections.abc import Iterable, Iterator

import numpy as np

import jaxaic as ja
from benchmarks import refit
from benchmarks.harness import (
    Row,
    benchmark,
    once,
    peak_memory,
    refit_loop,
    table,
    timed,
    yeast,
)


def _recovery(result: ja.Result, true: Iterable[int]) -> str:
    found = "finds" if result.selected == tuple(true) else "misses"
    return f"`{result.search}` {found} the true model; {peak_memory()}"


@benchmark
def wide_means() -> Iterator[Row]:
    data, search = table("leukemia"), ja.search.Forward(patience=20)
    for genes in 357, 3571:
        samples = [np.log10(data[data[:, 0] == group, 1 : genes + 1]) for group in (0, 1)]
        first, warm, result = timed(
            lambda samples=samples: ja.select(
                ja.two_sample(*samples), "ridge_identity", search, max_size=20
            )
        )
        baseline = refit.TwoSampleRidgeIdentity(*samples)
        each = timed(refit_loop(baseline, result.masks[:2], result.scores[:2]), 3).warm / 2
        case = f"leukemia, {len(result.path)} forward steps over {genes:,} genes"
        yield Row(case, first, warm, "refit", each * result.scored, "refit timed on 2 masks")
    for p in 5_000, 50_000:
        sample = np.random.default_rng(0).normal(size=(100, p)) + 3 * (np.arange(p) < 10)
        first, warm, result = timed(
            lambda sample=sample: ja.select(ja.mean_vector(sample), "ridge_identity"), 1
        )
        note = _recovery(result, range(10))
        yield Row(f"N = 100, p = {p:,}, `ridge_identity`", first, warm, note=note)


@benchmark
def many_predictors() -> Iterator[Row]:
    X, Y = yeast(106)
    first, warm, result = timed(lambda: ja.select(ja.regression(X, Y), "aicc", "relaxed"), 3)
    seconds, mask = once(lambda: refit.forward(lambda masks: refit.aicc(X, Y, masks), 106))
    note = f"reaches {result.scores[0]:.4f}, and forward {refit.aicc(X, Y, mask[None])[0]:.4f}"
    yield Row("yeast 106, `aicc`, `relaxed`", first, warm, "forward by refit", seconds, note)

    for columns in 2_000, 20_000:
        rng = np.random.default_rng(0)
        X, true = rng.normal(size=(200, columns)), np.sort(rng.choice(columns, 10, replace=False))
        Y = X[:, true] @ rng.normal(size=(10, 50)) + rng.normal(size=(200, 50))
        first, warm, result = timed(lambda X=X, Y=Y: ja.select(ja.regression(X, Y), "ebic"), 1)
        note = _recovery(result, true)
        yield Row(f"n = 200, K = {columns:,}, p = 50, `ebic`", first, warm, note=note)
