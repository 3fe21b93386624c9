import jax
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jaxaic as ja
from jaxaic._inputs import read_samples
from tests._inputs.cases import arrays, every_mask, frames
from tests.reference import mean_score

Y, _ = arrays()
NAMED, _ = frames()
MASKS = every_mask(4)


def test_plain_arrays_have_no_labels():
    assert ja.mean_vector(Y).labels is None
    assert ja.two_sample(Y, Y + 1, np.eye(4)).labels is None


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_the_second_sample_is_matched_by_name(frame):
    data = read_samples([NAMED, frame(NAMED.iloc[:9, ::-1].to_dict("list"))])
    np.testing.assert_array_equal(data.samples[1], Y[:9])
    assert data.labels.columns == data.labels.responses == tuple(NAMED)


def test_a_basis_names_the_mask_and_is_matched_by_its_index():
    basis = pd.DataFrame({"level": 1.0, "trend": np.arange(4)}, index=NAMED.columns)
    data = read_samples([NAMED], basis[::-1])
    np.testing.assert_array_equal(data.basis, basis)
    assert (data.labels.terms, data.labels.responses) == (("level", "trend"), tuple(NAMED))
    with pytest.raises(ValueError, match="lacks 'age'"):
        ja.mean_vector(NAMED, basis.rename(index={"age": "Age"}))


def test_groups_of_components_and_of_basis_vectors():
    labels = ja.mean_vector(NAMED, groups={"body": ["age", "mass"]}).labels
    assert (labels.terms, labels.term_of) == (("body", "dose", "noise"), (0, 1, 0, 2))
    basis = np.c_[np.eye(4)[:, :2], [1, 1, 0, 0], np.ones(4)]
    assert ja.mean_vector(Y, basis, groups={"early": [0, 1, 2]}).labels.columns == (0, 1, 3)


def test_each_sample_loses_its_own_incomplete_rows():
    gappy = Y.copy()
    gappy[[1, 30], 2] = np.nan
    problem = ja.two_sample(gappy[:20], gappy[20:], missing="drop")
    assert (problem.N, problem.labels.dropped_rows) == (38, 2)
    with pytest.raises(ValueError, match="row 10, column 2 of Y2"):
        ja.two_sample(Y, gappy[20:])
    with pytest.raises(ValueError, match="traced"):
        jax.eval_shape(lambda Y: ja.mean_vector(Y, missing="drop"), Y)


def test_one_group_may_have_one_row():
    samples = Y[:1], Y[1:]
    expected = [mean_score("aicc", samples, mask) for mask in MASKS]
    np.testing.assert_allclose(ja.criteria.aicc(ja.two_sample(*samples), MASKS), expected)


def test_only_dependent_subsets_of_a_deficient_basis_are_invalid():
    basis = np.c_[np.ones(4), np.arange(4), 2 * np.arange(4) + 1, np.arange(4) ** 2]
    expected = [
        np.inf if mask[:3].all() else mean_score("aicc", [Y], mask, basis=basis) for mask in MASKS
    ]
    np.testing.assert_allclose(ja.criteria.aicc(ja.mean_vector(Y, basis), MASKS), expected)


def test_select_names_a_deficient_basis_and_fits_the_rest():
    basis = pd.DataFrame({"one": 1.0, "t": range(4), "twice": range(0, 8, 2), "t2": [0, 1, 4, 9]})
    with pytest.warns(UserWarning, match="dependent: 't', 'twice'"):
        result = ja.select(ja.mean_vector(Y + 3 * np.arange(4), basis), "bic", "forward")
    assert result.selected in (("t",), ("twice",))
    np.testing.assert_allclose(result.mean, 3 * np.arange(4), atol=0.5)


def test_a_constant_component_is_named_by_a_criterion_that_inverts_the_scatter():
    with pytest.raises(ValueError, match=r"constant: 'dose'.*ridge"):
        ja.select(ja.two_sample(NAMED.assign(dose=1), NAMED.assign(dose=2)), "aicc")


def test_a_constant_component_suits_a_ridge_criterion():
    constant = np.c_[Y[:, :3], np.full(len(Y), 0.1)]
    expected = [mean_score("ridge_identity", [constant], mask) for mask in MASKS]
    scores = ja.criteria.ridge_identity(ja.mean_vector(constant), MASKS)
    np.testing.assert_allclose(scores, expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ja.mean_vector(Y[:1]), "at least 2 complete rows"),
        (lambda: ja.two_sample(Y[:1], Y[1:2]), "at least 3 complete rows"),
        (lambda: ja.two_sample(Y, Y[:0]), "Y2.*no rows"),
        (lambda: ja.two_sample(Y, Y[:9, :3]), r"\(40, 4\) and Y2 has shape \(9, 3\)"),
        (lambda: ja.two_sample(Y[:9].T, Y.T), "transposed"),
        (lambda: jax.eval_shape(ja.two_sample, Y, Y[:, :3]), r"\(40, 3\)"),
        (lambda: ja.two_sample(NAMED, NAMED.iloc[:, 1:]), "Y2 lacks 'age'"),
        (lambda: ja.two_sample(NAMED.iloc[:, 1:], NAMED), "Y1.*lacks 'age'"),
        (lambda: ja.two_sample(Y * 0, Y * 0 + 1), "Every component is constant"),
        (lambda: ja.mean_vector(Y, np.ones((2, 4))), r"\(2, 4\).*basis.T"),
        (lambda: ja.mean_vector(Y, np.full(4, np.inf)), "column 0 of basis"),
        (lambda: ja.mean_vector(NAMED.assign(sex="F")), "column 'sex' of Y must hold numbers"),
    ],
)
def test_mistakes_are_explained(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_the_polynomial_basis_is_that_of_numpys_scaled_fit():
    years = np.array([2001, 2002, 2004, 2005, 2007, 2010])
    values = np.sin(years)
    basis = ja.polynomial_basis(years, 5)
    assert np.linalg.cond(basis) < 200
    for degree in range(6):
        found = np.linalg.lstsq(basis[:, : degree + 1], values)[0]
        np.testing.assert_allclose(found, np.polynomial.Polynomial.fit(years, values, degree).coef)


def test_the_polynomial_basis_can_be_traced():
    times = np.array([8, 11, 12, 14])
    traced = jax.jit(ja.polynomial_basis, static_argnums=1)(times, 3)
    np.testing.assert_allclose(traced, ja.polynomial_basis(times, 3), atol=1e-15)
    slope = jax.jit(jax.grad(lambda t: ja.polynomial_basis(t, 3)[1].sum()))(1.0 * times)
    np.testing.assert_allclose(slope, [-1 / 6, 1 / 3, 0, -1 / 6])


@pytest.mark.parametrize(
    ("times", "degree", "message"),
    [
        ([1, 2, 2], 2, "2 distinct times"),
        ([1, 2], -1, "only 0 to 1"),
        ([1, np.nan], 1, "row 1"),
        (np.eye(2), 1, "shape"),
    ],
)
def test_mistakes_in_a_polynomial_basis_are_explained(times, degree, message):
    with pytest.raises(ValueError, match=message):
        ja.polynomial_basis(times, degree)
