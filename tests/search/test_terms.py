"""Every search keeps a term's columns together and an interaction with its main effects."""

import itertools

import jax
import numpy as np
import pandas as pd
import pytest

import jaxaic as ja
from jaxaic.search._exhaustive import _sweep
from tests.search import cases
from tests.tiers import sampled

FORMULA = "y + z ~ f * a + a * b + g + c"


def problem_with_terms(seed, marginality=True):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(60, 5)), columns=list("abcyz"))
    frame["f"], frame["g"] = (pd.Categorical(rng.choice(list(s), 60)) for s in ("pqr", "stuv"))
    frame["y"] += frame.a * frame.b + (frame.g == "t")
    return ja.regression(FORMULA, frame, marginality=marginality)


def candidates(problem, marginality, max_size=99):
    names = list(problem.labels.terms)
    masks = []
    for chosen in itertools.product([False, True], repeat=len(names)):
        held = set(itertools.compress(names, chosen))
        closed = all(set(name.split(":")) <= held for name in held)
        if (closed or not marginality) and len(held) <= max_size:
            masks.append(np.array(chosen)[list(problem.labels.term_of)])
    return np.array(masks)


@pytest.mark.parametrize("marginality", sampled([True, False], True))
@pytest.mark.parametrize(
    "search",
    sampled(["by_size", "by_doubling", "branch_and_bound"], "by_doubling", "branch_and_bound"),
)
def test_exact_searches_over_terms(search, marginality, monkeypatch):
    if search != "branch_and_bound":
        monkeypatch.setattr(_sweep, "_doubles", lambda job, how=search: how == "by_doubling")
        search = "exhaustive"
    for seed, max_size in itertools.product(range(3), [7, 3]):
        problem = problem_with_terms(seed, marginality)
        expected = cases.brute_force(
            problem, ja.criteria.aic, candidates(problem, marginality, max_size)
        )
        result = ja.select(problem, "aic", search, max_size=max_size)
        cases.assert_top_list(result, *expected)
        if search == "exhaustive":
            cases.assert_weights(result, *expected)
            assert result.scored == len(expected[0])


@pytest.mark.parametrize(
    "search",
    sampled(
        ["forward", "backward", "stepwise", "nested", "knock_one_out", "relaxed"],
        "forward",
        "backward",
    ),
)
def test_local_searches_list_only_whole_hierarchical_models(search):
    problem = problem_with_terms(0)
    result = ja.select(problem, "aic", search, top=50)
    legal = {mask.tobytes() for mask in candidates(problem, marginality=True)}
    assert {mask.tobytes() for mask in result.masks} <= legal
    if search == "nested":
        prefixes = np.tri(8, 7, -1, dtype=bool)[:, list(problem.labels.term_of)]
        expected = cases.brute_force(problem, ja.criteria.aic, prefixes)[0]
        np.testing.assert_array_equal(result.masks, expected)
    else:
        assert {"a", "b", "a:b"} <= set(result.selected)
    if search in ("stepwise", "knock_one_out"):
        found = jax.jit(lambda problem: getattr(ja.search, search)(problem, "aic"))(problem)
        np.testing.assert_array_equal(found.mask, result.masks[0])


def test_constraints_follow_marginality():
    problem = problem_with_terms(0)
    assert {"f", "a"} <= set(ja.select(problem, "aic", "forward", include="f:a").selected)
    assert "a:b" not in ja.select(problem, "aic", "forward", exclude="b").selected
    with pytest.raises(ValueError, match=r"'b'.* cannot be both"):
        ja.select(problem, "aic", "forward", include="a:b", exclude="b")
