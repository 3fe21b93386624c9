"""Stacks of masks, against a loop that refits each one. The loop is timed on a sample."""

import functools
import os
from collections.abc import Callable, Iterator
from unittest import mock

import jax
import numpy as np

import jaxaic as ja
from benchmarks import refit
from benchmarks.harness import (
    Row,
    benchmark,
    in_turn,
    isoprenoid,
    leukemia,
    once,
    random_masks,
    refit_loop,
    yeast,
)

SAMPLE = 500


def _rows(case: str, score: Callable, baseline: Callable, masks: np.ndarray) -> Iterator[Row]:
    for count in len(masks) // 10, len(masks):
        ours = functools.partial(score, masks[:count])
        first, scores = once(ours)
        loop = refit_loop(baseline, masks[:SAMPLE], np.asarray(scores)[:SAMPLE])
        warm, sampled = in_turn(ours, loop, rounds=9)
        each = sampled / SAMPLE
        note = f"{warm / count * 1e6:.2f} µs a mask, against {each * 1e6:.0f}"
        yield Row(f"{case}, {count:,} masks", first, warm, "refit", each * count, note)


@benchmark
def scoring() -> Iterator[Row]:
    X, Y = yeast(24)
    score = functools.partial(ja.criteria.aicc, ja.regression(X, Y))
    yield from _rows(
        "`aicc`, yeast 24, half full",
        score,
        functools.partial(refit.aicc, X, Y),
        random_masks(10**6, 24),
    )

    X, Y = isoprenoid()
    score, baseline = (
        functools.partial(ja.criteria.ridge_full, ja.regression(X, Y)),
        refit.RidgeFull(X, Y),
    )
    yield from _rows(
        "`ridge_full`, isoprenoid, up to 8", score, baseline, random_masks(10**6, 39, 8)
    )
    yield from _rows(
        "`ridge_full`, isoprenoid, half full", score, baseline, random_masks(10**5, 39)
    )

    samples = leukemia(150)
    score = functools.partial(ja.criteria.ridge_identity, ja.two_sample(*samples))
    baseline = refit.TwoSampleRidgeIdentity(*samples)
    yield from _rows(
        "`ridge_identity`, leukemia 150, up to 8", score, baseline, random_masks(10**6, 150, 8)
    )
    yield from _rows(
        "`ridge_identity`, leukemia 150, up to 20", score, baseline, random_masks(10**5, 150, 20)
    )


@benchmark
def cores() -> Iterator[Row]:
    problem, masks = ja.regression(*yeast(24)), random_masks(2**20, 24)

    def on_all() -> jax.Array:
        return ja.criteria.aic(problem, masks)

    def on_one() -> jax.Array:
        with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
            return on_all()

    first, _ = once(on_all)
    warm, alone = in_turn(on_all, on_one, rounds=15)
    note = f"{warm / len(masks) * 1e9:.0f} ns a mask"
    yield Row("`aic`, yeast 24, 2²⁰ half-full masks", first, warm, "one thread", alone, note)
