"""Stacks of masks and of data sets under the user's own `jit`, on one core, against C and NumPy."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxaic as ja
from benchmarks.harness import (
    Row,
    benchmark,
    in_turn,
    isoprenoid,
    leukemia,
    on_one_core,
    once,
    timed,
    yeast,
)

MASKS, SETS = 2**16, 10_000
LOG_2PI = np.log(2 * np.pi)


def filled_to(share: float, columns: int, count: int = MASKS) -> np.ndarray:
    """Masks that hold each column with this probability."""
    return np.random.default_rng(0).random((count, columns)) < share


def c_loop(X: np.ndarray, Y: np.ndarray) -> Callable[[np.ndarray], np.ndarray] | None:
    """`aic` by minors.c, with its Gram matrices made beforehand. None without a compiler."""
    if (compiler := shutil.which("cc")) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        source, built = Path(__file__).with_name("minors.c"), f"{folder}/minors.so"
        options = "-O3", "-march=native", "-shared", "-fPIC"
        subprocess.run([compiler, *options, source, "-o", built, "-lm"], check=True)
        function = ctypes.CDLL(built).scores
    function.argtypes = [
        *[np.ctypeslib.ndpointer(float, flags="C")] * 2,
        ctypes.c_int,
        np.ctypeslib.ndpointer(bool, flags="C"),
        ctypes.c_long,
        *[ctypes.c_double] * 3,
        np.ctypeslib.ndpointer(float),
    ]
    (n, p), x, y = Y.shape, (X - X.mean(0)) / X.std(0), Y - Y.mean(0)
    rest = x - y @ np.linalg.lstsq(y, x)[0]
    a, c = x.T @ x / n, rest.T @ rest / n
    level = n * (p * LOG_2PI + np.linalg.slogdet(y.T @ y / n)[1] + p) + p * (p + 3)

    def scores(masks: np.ndarray) -> np.ndarray:
        function(a, c, len(a), masks, len(masks), n, 2 * p, level, found := np.empty(len(masks)))
        return found

    return scores


@benchmark
@on_one_core
def stacks() -> Iterator[Row]:
    X, Y = yeast(24)
    problem, loop, score = ja.regression(X, Y), c_loop(X, Y), jax.jit(ja.criteria.aic)
    for share in 0.5, 0.15:
        masks = filled_to(share, 24)
        ours = functools.partial(score, *jax.device_put((problem, masks)))
        case, (first, scores) = f"`aic`, yeast 24, {share:.0%} full", once(ours)
        if loop is None:
            yield Row(case, first, timed(ours).warm, note="no C compiler")
            continue
        np.testing.assert_allclose(scores, loop(masks), rtol=1e-10)
        warm, theirs = in_turn(ours, functools.partial(loop, masks), rounds=25)
        note = f"{warm / MASKS * 1e9:.0f} ns a mask, against {theirs / MASKS * 1e9:.0f}"
        yield Row(case, first, warm, "C", theirs, note)


@benchmark
@on_one_core
def families() -> Iterator[Row]:
    small, wide = ja.regression(*yeast(24)), ja.regression(*isoprenoid())
    means = ja.two_sample(*leukemia(150))
    for name, data, problem, share in [
        ("mcp", "yeast 24", small, 0.5),
        ("aic", "yeast 48", ja.regression(*yeast(48)), 0.5),
        ("aic", "yeast 106", ja.regression(*yeast(106)), 0.15),
        ("ridge_cp", "isoprenoid", wide, 0.15),
        ("ridge_full", "isoprenoid", wide, 0.15),
        ("ridge_naive", "isoprenoid", wide, 0.15),
        ("ridge_identity", "leukemia 150", means, 0.05),
        ("ridge_large_p", "leukemia 150", means, 0.05),
    ]:
        masks = filled_to(share, problem.columns, MASKS // 4)
        score = jax.jit(getattr(ja.criteria, name))
        first, warm, _ = timed(functools.partial(score, *jax.device_put((problem, masks))))
        note = f"{warm / len(masks) * 1e9:,.0f} ns a mask"
        yield Row(f"`{name}`, {data}, {share:.0%} full", first, warm, note=note)


def numpy_aicc(X: np.ndarray, Y: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """Vectorised over the data sets: one Gram matrix each, and two small minors for each mask."""
    (n, p), columns = Y.shape[-2:], X.shape[-1]
    both = np.concatenate([X, Y], axis=2)
    both -= both.mean(1, keepdims=True)
    gram = both.mT @ both
    a, b, s = gram[:, :columns, :columns], gram[:, :columns, columns:], gram[:, columns:, columns:]
    c, level = a - b @ np.linalg.solve(s, b.mT), p * LOG_2PI + np.linalg.slogdet(s / n)[1]
    scores = []
    for mask in masks:
        top, bottom = (np.linalg.slogdet(m[:, *np.ix_(mask, mask)])[1] for m in (c, a))
        k = mask.sum() + 1
        scores.append(n * (level + top - bottom) + n * p * (n + k) / (n - k - p - 1))
    return np.column_stack(scores)


@benchmark
@on_one_core
def replicates() -> Iterator[Row]:
    rng, masks = np.random.default_rng(0), np.arange(64)[:, None] >> np.arange(6) & 1 > 0
    X, Y = rng.normal(size=(SETS, 50, 6)), rng.normal(size=(SETS, 50, 4))

    def aicc(X: jax.Array, Y: jax.Array) -> jax.Array:
        return ja.criteria.aicc(ja.regression(X, Y), masks)

    def each(seconds: float, sets: int = SETS) -> str:
        return f"{seconds / sets * 1e6:.3g} µs a data set"

    ours = functools.partial(jax.jit(jax.vmap(aicc)), *jax.device_put((X, Y)))
    first, scores = once(ours)
    np.testing.assert_allclose(scores, numpy_aicc(X, Y, masks), rtol=1e-10)
    warm, theirs = in_turn(ours, lambda: numpy_aicc(X, Y, masks), rounds=9)
    yield Row("`aicc`, 50 x 6, p = 4, 64 masks", first, warm, "NumPy", theirs, each(warm))

    def wide(X: jax.Array, Y: jax.Array) -> jax.Array:
        return ja.criteria.ridge_full(ja.regression(X, Y), np.tri(6, dtype=bool))

    def means(Y: jax.Array) -> jax.Array:
        return ja.criteria.aicc(ja.mean_vector(Y), masks)

    grid = X.reshape(100, -1, 50, 6), Y.reshape(100, -1, 50, 4)
    for case, function, arguments in [
        ("the same with a shared X", jax.vmap(aicc, (None, 0)), (X[0], Y)),
        ("the same as a `vmap` of a `vmap`", jax.vmap(jax.vmap(aicc)), grid),
        (
            "`ridge_full`, 20 x 6, p = 100, 6 masks",
            jax.vmap(wide),
            (X[:2000, :20], rng.normal(size=(2000, 20, 100))),
        ),
        ("`aicc` for a mean, 50 x 6, 64 masks", jax.vmap(means), (X,)),
    ]:
        first, warm, scores = timed(
            functools.partial(jax.jit(function), *jax.device_put(arguments))
        )
        yield Row(case, first, warm, note=each(warm, scores[..., 0].size))


@benchmark
@on_one_core
def small_calls() -> Iterator[Row]:
    problem = ja.regression(*yeast(24))
    first, warm, _ = timed(lambda: ja.criteria.aic(problem, filled_to(0.5, 24, 12)))
    yield Row("`aic` on a dozen NumPy masks", first, warm)

    rng, steps = np.random.default_rng(0), 200
    problem = ja.regression(rng.normal(size=(500, 1000)), rng.normal(size=(500, 3)))
    chain = jax.jit(
        lambda problem, masks: jax.lax.map(lambda m: ja.criteria.bic(problem, m), masks)
    )
    for count in 1, 2:
        masks = jnp.asarray(rng.random((steps, count, 1000)) < 0.01)
        first, warm, _ = timed(functools.partial(chain, jax.device_put(problem), masks))
        case = f"a `scan` with n = 500, K = 1,000: {count} mask{'s' * (count - 1)} a step"
        yield Row(case, first, warm, note=f"{warm / steps * 1e6:.0f} µs a step")
