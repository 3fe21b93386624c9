"""The criterion that follows the false discovery rate, and its proof by a sort."""

import itertools
import pickle
import tracemalloc

import jax
import numpy as np
import pytest
from scipy import stats

import jaxaic as ja
from jaxaic.criteria import fdr, fdr_cautions
from tests.criteria.cases import names_for
from tests.data import table
from tests.search import cases
from tests.tiers import sampled, thorough

MASKS = np.array(list(itertools.product([True, False], repeat=9)))


def samples(rows=(8, 6), p=9, seed=0):
    rng = np.random.default_rng(seed)
    first, *rest = (rng.normal(size=(count, p)) for count in rows)
    first[:, [1, 4, 6]] += [3, 2, 1]
    return first, *rest


def problem_of(groups, **options):
    return (ja.mean_vector if len(groups) == 1 else ja.two_sample)(*groups, **options)


def literal(groups, masks, level=0.05):
    test = stats.ttest_1samp(*groups, 0) if len(groups) == 1 else stats.ttest_ind(*groups)
    N = sum(map(len, groups))
    return scores_of(test.statistic, N, N - len(groups), masks, level)


def scores_of(statistics, N, n, masks, level=0.05):
    p = masks.shape[1]
    quantiles = stats.t.isf(level * np.arange(1, p + 1) / (2 * p), n)
    evidence, costs = (N * np.log(1 + t**2 / n) for t in (statistics, quantiles))
    return np.array([evidence[~mask].sum() + costs[: mask.sum()].sum() for mask in masks])


@pytest.mark.parametrize("rows", [(2,), (30,), (4, 3), (5000, 6000)])
def test_scores_are_those_of_the_definition_in_any_units(rows):
    groups = samples(rows)
    rescaled = [group * np.logspace(-5, 5, 9) for group in groups]
    for level, given in (0.05, groups), (0.3, rescaled):
        scores = pickle.loads(pickle.dumps(fdr(level)))(problem_of(given), MASKS)
        np.testing.assert_allclose(scores, literal(groups, MASKS, level), rtol=1e-9)


@pytest.mark.thorough
@pytest.mark.parametrize("x64", [True, False])
def test_traced_data_and_levels(x64):
    groups, levels = samples(), np.array([0.01, 0.2])

    def score(level, groups):
        return fdr(level)(problem_of(groups), MASKS)

    with jax.enable_x64(x64):
        scores = jax.jit(jax.vmap(score, (0, None)))(levels, groups)
    expected = [literal(groups, MASKS, level) for level in levels]
    np.testing.assert_allclose(scores, expected, rtol=1e-9 if x64 else 1e-4)


@thorough
def test_soft_masks_have_a_gradient():
    problem, soft, step = problem_of(samples()), np.full(9, 0.3), 1e-6 * np.eye(9)
    slopes = (fdr()(problem, soft + step) - fdr()(problem, soft - step)) / 2e-6
    np.testing.assert_allclose(jax.grad(lambda mask: fdr()(problem, mask))(soft), slopes, rtol=1e-5)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_size": 1},
        {"max_size": 0},
        {"include": [0, 4], "exclude": [1]},
        {"include": [2], "exclude": [3, 5], "max_size": 3},
        {"include": range(9)},
    ],
)
def test_the_sort_lists_what_brute_force_does(limits, tied):
    for seed, top in enumerate([1, 3, 10, 40, 600]):
        groups = samples(seed=seed)
        for group in groups if tied else ():
            group[:, [0, 7, 8]] = group[:, [6, 6, 2]] * [3, 1, 7]
        masks = MASKS[cases.allowed(MASKS, **limits)]
        result = ja.select(problem_of(groups), "fdr", top=top, **limits)
        assert result.search == "sorted"
        cases.assert_top_list(result, *cases.ranked(masks, literal(groups, masks)), top)


@pytest.mark.parametrize(
    "search",
    sampled(
        ["branch_and_bound", "exhaustive", "forward", "backward", "stepwise", "relaxed"],
        "branch_and_bound",
    ),
)
def test_other_searches_find_the_optimum(search):
    groups = samples()
    masks, scores = cases.ranked(MASKS, literal(groups, MASKS))
    result = ja.select(problem_of(groups), fdr, search)
    np.testing.assert_array_equal(result.masks[0], masks[0])
    if search in ("branch_and_bound", "exhaustive"):
        cases.assert_top_list(result, masks, scores)


@thorough
def test_groups_go_to_the_other_searches():
    groups = samples()
    result = ja.select(ja.two_sample(*groups, groups={"pair": [0, 1]}), "fdr")
    masks = MASKS[MASKS[:, 0] == MASKS[:, 1]]
    cases.assert_top_list(result, *cases.ranked(masks, literal(groups, masks)))


def test_fifty_thousand_components():
    groups = samples((12, 12), p=50_000)
    groups[0][:, :500] += 4
    problem = problem_of(groups)
    tracemalloc.start()
    result = ja.select(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.criterion, result.proven, len(result.scores)) == ("fdr", True, 10)
    assert result.masks[0, :500].all()
    np.testing.assert_allclose(result.scores, literal(groups, result.masks))
    assert peak < 20 * problem.root.nbytes


def test_leukemia_gives_the_genes_of_benjamini_and_hochberg():
    values = table("leukemia")
    groups = [np.log10(values[values[:, 0] == kind, 1:]) for kind in (0, 1)]
    result = ja.select(ja.two_sample(*groups))
    rejected = stats.false_discovery_control(stats.ttest_ind(*groups).pvalue) <= 0.05
    np.testing.assert_array_equal(result.masks[0], rejected)
    assert (result.criterion, result.proven, rejected.sum()) == ("fdr", True, 975)
    assert "false discovery rate of about 0.05" in " ".join(str(result).split())


@pytest.mark.parametrize("rows", [(4, 4), (8, 6)])
def test_the_estimates_are_the_observed_differences(rows):
    first, second = (group * np.logspace(-4, 4, 9) for group in samples(rows))
    result = ja.select(ja.two_sample(first, second), "fdr", include=[1])
    expected = (first.mean(0) - second.mean(0)) * result.masks[0]
    np.testing.assert_allclose(result.coefficients, expected, rtol=1e-9)


def test_a_component_with_no_spread_has_no_t_statistic():
    first, second = samples((7, 11))
    first[:, [0, 2]], second[:, [0, 2]] = [0.1, 1], [0.1, 2]
    with pytest.warns(UserWarning, match="constant"):
        result = ja.select(ja.two_sample(first, second), "fdr")
    assert result.masks[0, :3].tolist() == [False, True, False]
    assert np.isfinite(result.scores).all()
    assert fdr_cautions(result.problem, fdr())[0].endswith("cannot find their effects: 2.")


def test_counts_in_few_rows_hold_the_level():
    rng = np.random.default_rng(0)
    for counts in rng.poisson(1, (2, 3, 500)), rng.integers(2, size=(2, 3, 500)):
        with pytest.warns(UserWarning, match="constant"):
            assert ja.select(ja.two_sample(*counts), "fdr").selected == ()


@pytest.mark.parametrize("rows", [(2, 9), (15, 5), (4, 4)])
def test_welch_scores_and_errors_are_those_of_the_definition(rows):
    first, second = samples(rows)
    first = first * np.logspace(-2, 2, 9)
    problem = pickle.loads(pickle.dumps(ja.two_sample(first, second))).welch()
    t = stats.ttest_ind(first, second, equal_var=False).statistic
    expected = scores_of(t, sum(rows), min(rows) - 1, MASKS)
    for search in "auto", "exhaustive":
        result = ja.select(pickle.loads(pickle.dumps(problem)), "fdr", search, include=[1])
        cases.assert_top_list(result, *cases.ranked(MASKS[MASKS[:, 1]], expected[MASKS[:, 1]]))
    pytest.importorskip("pandas")
    estimates = result.coefficient_table().to_frame()
    np.testing.assert_allclose(
        estimates.estimate / estimates.optimistic_std_error, t[result.masks[0]]
    )


@thorough
def test_a_welch_problem_passes_through_jit():
    problem = problem_of(samples()).welch()
    np.testing.assert_allclose(jax.jit(fdr())(problem, MASKS), fdr()(problem, MASKS))


def test_welch_refusals():
    first, second = samples((12, 12), p=9)
    with pytest.raises(ValueError, match="compares two samples"):
        ja.mean_vector(first).welch()
    with pytest.raises(ValueError, match="2 rows in each group"):
        ja.two_sample(first[:1], second).welch()
    with pytest.raises(ValueError, match="does not hold them"):
        jax.tree.map(np.asarray, ja.two_sample(first, second)).welch()
    for name in set(names_for("means")) - {"fdr"}:
        with pytest.raises(ValueError, match="Pass criterion='fdr'"):
            ja.select(ja.two_sample(first[:, :2], second[:, :2]).welch(), name)
    assert ja.select(ja.two_sample(first[:, :2], second[:, :2]).welch()).criterion == "fdr"


def test_the_moments_are_those_of_each_group():
    groups = [np.exp(group) * np.logspace(-90, 90, 9) for group in samples((9, 7))]
    for group, moments in zip(groups, ja.two_sample(*groups).moments, strict=True):
        group = group / group.max(0)
        parts = group, group[::2], group[1::2]
        np.testing.assert_allclose(moments.skewness, [stats.skew(g, bias=False) for g in parts])
        np.testing.assert_allclose(moments.kurtosis, stats.kurtosis(group, bias=False))


@pytest.mark.parametrize(
    ("law", "rows", "scale", "cause"),
    [
        (stats.norm, (5, 15), 2, "unequal spreads"),
        (stats.norm, (5, 15), np.tile([0.4, 2.5], 100), "unequal spreads"),
        (stats.norm, (3, 3), 0, "unequal spreads"),
        (stats.expon(-1), (20,), 1, "skewed"),
        (stats.expon(-1), (20,), np.tile([-1, 1], 100), "skewed"),
        (stats.t(8), (3, 30), 1, "heavy tails"),
        (stats.uniform(-1, 2), (8,), 1, "short tails"),
        (stats.norm, (5, 15), 1, None),
        (stats.norm, (5, 15), 0.5, None),
        (stats.norm, (1, 2), 1, None),
        (stats.t(3), (20,), 1, None),
    ],
)
def test_cautions_name_the_cause(law, rows, scale, cause):
    rng = np.random.default_rng(0)
    first, *rest = (law.rvs(size=(count, 200), random_state=rng) for count in rows)
    problem = problem_of([first * scale + 3 * (np.arange(200) < 10), *rest])
    cautions = fdr_cautions(problem, fdr())
    assert any(cause in caution for caution in cautions) if cause else not cautions
    assert fdr_cautions(problem, ja.criteria.ridge_identity) == []
    if cause in ("unequal spreads", "heavy tails"):
        assert fdr_cautions(problem.welch(), fdr()) == []


def test_refusals():
    groups = samples()
    with pytest.raises(ValueError, match="level must be above 0"):
        fdr(0)
    with pytest.raises(ValueError, match="takes no basis"):
        ja.select(problem_of(groups, basis=np.eye(9, 3)), "fdr")
    with pytest.raises(TypeError, match="does not apply to a regression"):
        ja.select(ja.regression(groups[0][:, :2], groups[0][:, 2]), "fdr")


def test_the_best_of_each_size():
    groups, limits = samples(), {"include": [0], "exclude": [4], "max_size": 6}
    result = ja.select(problem_of(groups), "fdr", top=1, each_size=True, **limits)
    masks = MASKS[cases.allowed(MASKS, **limits)]
    scores = literal(groups, masks)
    expected = [scores[masks.sum(1) == size].min() for size in range(1, 7)]
    np.testing.assert_allclose([model.score for model in result.best_by_size], expected)
