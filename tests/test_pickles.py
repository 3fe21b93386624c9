"""The releases' pickles, exports and checkpoints open, and new pickles hold stable names only."""

import copy
import functools
import inspect
import io
import pickle
import pickletools
import re
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxaic as ja
from tests import pickled
from tests._results.making import all_masks
from tests.pickled import DOSE, FORMULA, FRAME, ROWS, SAMPLE, SITE, X, Y, fresh
from tests.reference import mean_score, regression_score
from tests.tiers import sampled

HELD = Path(__file__).with_name("pickles")
RELEASES = "unversioned", "1"
STABLE = {"jaxaic restore_pickled", "jaxaic.sklearn SubsetRegressor"}
STABLE |= {"jaxaic.sklearn SubsetSelector"}

# The estimators were pickled under an older scikit-learn, which says so.
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")


@functools.cache
def released(release="1"):
    return {path.stem: pickle.loads(path.read_bytes()) for path in HELD.glob(f"{release}/*.pickle")}


def again(value):
    return pickle.loads(pickle.dumps(value))


@pytest.fixture(params=[*RELEASES, "pickled again"])
def saved(request):
    if request.param in RELEASES:
        return released(request.param)
    return again(released("unversioned"))


def our_names(value):
    """All that a pickle imports from the package."""
    stream = pickle.dumps(value, protocol=3)  # the last to give a module and a name together
    names = {text for code, text, _ in pickletools.genops(stream) if code.name == "GLOBAL"}
    return {name for name in names if name.startswith("jaxaic")}


def fitted(design, mask):
    design = np.column_stack([np.ones(ROWS), design[:, mask]])
    return design @ np.linalg.lstsq(design, Y)[0]


def run(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Doubled(ja.Criterion):
    def __str__(self):
        return "doubled"


def heavy(s):
    return s.n * s.L + 4 * s.k * s.p


def test_a_result_from_arrays(saved):
    result = saved["arrays"]
    best = sorted(regression_score("bic", X, Y, mask) for mask in all_masks(3))[:3]
    assert_allclose(result.scores, best)
    assert_allclose(ja.criteria.bic(result.problem, result.masks), best)
    assert_allclose(result.predict(X), fitted(X, result.masks[0]))
    for model in *result.models, *result.best_by_size:
        assert_allclose(model.predict(X), fitted(X, model.mask))
    assert "Criterion: bic. Search: exhaustive." in str(result)
    assert result.best_by_size_proven
    assert result.add_gains == pytest.approx(
        {1: best[0] - regression_score("bic", X, Y, [True] * 3)}
    )


def test_a_result_from_a_formula(saved):
    result = saved["formula"]
    design = np.column_stack([X[:, 0], DOSE == 1, DOSE == 2, SITE])
    assert_allclose(result.scores, [regression_score("bic", design, Y, m) for m in result.masks])
    assert any({"scale(x0)", "C(dose)"} <= set(model.terms) for model in result.models)
    # Two rows have neither the mean nor all the levels that the transforms learnt.
    for model in result.models:
        assert_allclose(model.predict(FRAME[:2]), fitted(design, model.mask)[:2])


def test_a_result_for_means(saved):
    result = saved["means"]
    assert_allclose(result.scores, [mean_score("aic", [SAMPLE], mask) for mask in result.masks])
    basis, precision = np.eye(3)[:, result.masks[0]], np.linalg.inv(np.cov(SAMPLE.T))
    values = np.linalg.solve(basis.T @ precision @ basis, basis.T @ precision @ SAMPLE.mean(0))
    assert_allclose(result.mean, basis @ values)


def test_problems(saved):
    masks = all_masks(3)
    expected = [regression_score("bic", X, Y, mask) for mask in masks]
    assert_allclose(ja.criteria.bic(saved["problem"], masks), expected)
    result = ja.select(saved["problems"]["factors"], "bic", "exhaustive", include=["x0", "site"])
    assert_allclose(result.predict(FRAME[:2]), fitted(np.c_[X[:, 0], SITE], [True, True])[:2])


def test_the_estimators(saved):
    best = min(all_masks(3), key=lambda mask: regression_score("bic", X, Y, mask))
    assert_allclose(saved["regressor"].predict(X), fitted(X, best))
    assert_array_equal(saved["selector"].transform(X), X[:, best])
    assert_array_equal(copy.copy(saved["selector"]).fit(X, Y).support_, best)


def test_the_parts_of_a_result(saved):
    parts, result = saved["parts"], saved["arrays"]
    weights = result.weights / result.weights.sum()
    average = sum(w * fitted(X, mask) for w, mask in zip(weights, result.masks, strict=True))
    assert_allclose(parts["average"].predict(X), average)
    assert_allclose(parts["model"].predict(X), fitted(X, result.masks[1]))
    assert str(parts["table"]) == str(result.average().coefficient_table())
    assert str(parts["set"]) == str(result.confidence_set(0.5))
    assert parts["path"] == parts["greedy"].path != ()
    assert not parts["greedy"].best_by_size_proven


def test_criteria_get_their_own_formulas_back(saved):
    criteria = dict(saved["options"]["criteria"])
    made = {"gic(3)": ja.criteria.gic(3), "ebic(0.5)": ja.criteria.ebic(0.5)}
    made["ridge"] = ja.criteria.ridge_cp.with_ridge(2.0)
    for name, criterion in criteria.items():
        current = made.get(name) or getattr(ja.criteria, name)
        assert jax.tree.flatten(criterion) == jax.tree.flatten(current)


def test_searches_and_studies(saved):
    searches, studies = saved["options"]["searches"], saved["studies"]
    assert searches["patient"] == ja.search.Forward(2)
    assert ja.select(saved["problem"], "bic", searches["branch_and_bound"]).selected == (0, 2)
    assert (searches["restarts"].key, searches["restarts"].steps) == (3, 0)
    assert "4 subsamples" in str(studies["stability"])
    assert "4 replicates" in str(studies["simulation"])
    assert studies["simulation"]["aic"].frequency.sum() == 1
    assert_allclose(studies["designs"][1].x, ja.simulation.designs.yamamura(p=2, n=9).x)


@pytest.mark.thorough
@pytest.mark.parametrize(("loader", "new"), [("joblib", False), ("pickle", True)])
def test_a_process_that_has_imported_nothing(loader, new, tmp_path):
    path = HELD / "unversioned" / "formula.pickle"
    if new:
        path = tmp_path / "new"
        with path.open("wb") as file:
            sys.modules[loader].dump(released("unversioned")["formula"], file)
    code = f"import sys, {loader}; print({loader}.load(open(sys.argv[1], 'rb')))"
    assert run(code, path) == f"{released('unversioned')['formula']}\n"


def test_what_only_version_1_could_hold():
    today = pickled.since_version_1()
    for saved in released()["since_version_1"], again(released()["since_version_1"]):
        for name in "calibrated", "fdr", "wide", "offset":
            assert saved[name].criterion in str(saved[name])
            assert_allclose(saved[name].scores[0], today[name].scores[0])
            assert saved[name].selected == today[name].selected
        problem = saved["calibrated"].problem
        assert_allclose(
            saved["calibrator"](problem, draws=19)(problem, all_masks(3)),
            ja.criteria.calibrated(ja.regression(X, Y), 0.1, 19)(problem, all_masks(3)),
        )
        assert_allclose(saved["shrunken"].predict(X), saved["wide"].shrunken().predict(X))
        shrunken = ja.select(ja.regression(X, Y), "bic").shrunken()
        assert_allclose(saved["regressor"].predict(X), shrunken.predict(X))
        offset, moved = saved["offset"], FRAME.assign(dose=DOSE + 1)
        assert_allclose(offset.predict(moved), offset.predict(FRAME) + 2)


def test_functions_and_classes_that_were_themselves_pickled(saved):
    assert len(saved["references"]) > 20
    for (module, name), value in saved["references"].items():
        current = getattr(sys.modules[module], name)
        # A named tuple that has since changed its fields is made by a stand-in.
        assert value is current or (issubclass(current, tuple) and value.__name__ == name)


@pytest.mark.parametrize("name", sampled(pickled.EXPORTS, "formula", "means"))
def test_an_export_of_version_1_takes_todays_problems_and_criteria(name):
    function, *arguments = pickled.exportable()[name]
    exported = jax.export.deserialize(bytearray((HELD / "1" / f"{name}.export").read_bytes()))
    jax.tree.map(assert_allclose, exported.call(*arguments), function(*arguments))


def test_a_new_export_holds_stable_names_only():
    arguments = ja.criteria.ridge_naive, ja.regression(FORMULA, FRAME), ja.Criterion(heavy)
    saved = jax.export.export(jax.jit(lambda *given: given))(*arguments).serialize()
    assert b"regression.ridge_naive" in saved
    assert b"jaxaic._" not in saved
    assert b"jaxaic.criteria._" not in saved
    assert jax.export.deserialize(saved).out_tree == jax.tree.structure(arguments)


@functools.cache
def unbroken(search):
    return ja.select(pickled.long_problem(search), "aic", search)


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("search", sampled(["exhaustive", "branch_and_bound"], "branch_and_bound"))
def test_a_checkpoint_is_resumed(search, release, tmp_path):
    path = shutil.copy(HELD / release / f"{search}.npz", tmp_path)
    result = ja.select(pickled.long_problem(search), "aic", search, checkpoint=path)
    assert result.proven
    assert_array_equal(result.masks, unbroken(search).masks)
    assert_allclose(result.scores, unbroken(search).scores, rtol=1e-12)
    assert_allclose(result.importance, unbroken(search).importance, atol=1e-11)


def test_no_private_path_leaks():
    values = fresh()
    assert our_names(values) <= STABLE | {f"jaxaic.criteria {name}" for name in ja.criteria.__all__}
    stream = io.BytesIO()
    joblib.dump(values, stream)
    assert b"jaxaic._" not in stream.getvalue()
    assert str(again(values)["arrays"]) == str(values["arrays"])


def test_functions_that_make_criteria_are_stored_by_their_public_names():
    public = {name: getattr(ja.criteria, name) for name in ja.criteria.__all__}
    makers = {name: value for name, value in public.items() if inspect.isfunction(value)}
    assert "calibrated" in makers
    assert our_names(makers) == {f"jaxaic.criteria {name}" for name in makers}
    assert again(makers) == makers


def test_a_newer_pickle_is_refused():
    stream = pickle.dumps(ja.search.forward, protocol=0)
    with pytest.raises(pickle.UnpicklingError, match=r"'search\.Sideways'.*upgrade jaxaic"):
        pickle.loads(stream.replace(b"Forward", b"Sideways"))
    with pytest.raises(pickle.UnpicklingError, match="written by a newer jaxaic"):
        pickle.loads(re.sub(rb"\(I\d+\n", b"(I99\n", stream, count=1))
    stream = pickle.dumps(ja.Score(1.0), protocol=0)
    with pytest.raises(pickle.UnpicklingError, match=r"field 'fixed'.*upgrade jaxaic"):
        pickle.loads(stream.replace(b"shared", b"fixed"))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, again])
def test_copies_and_the_users_own_code(duplicate):
    for criterion in ja.criteria.aic, ja.Criterion(heavy), Doubled(ja.criteria.aic.regression):
        twin = duplicate(criterion)
        assert (type(twin), vars(twin)) == (type(criterion), vars(criterion))
    problem = ja.regression(FORMULA, FRAME)
    twin = duplicate(problem)
    assert jax.tree.structure(twin) == jax.tree.structure(problem)
    assert_array_equal(twin.x, problem.x)
    assert (twin.x is problem.x) == (duplicate is copy.copy)


def test_a_loaded_criterion_compiles_nothing_anew(compilations):
    score = jax.jit(lambda criterion, problem: criterion(problem, np.ones(3, bool)))
    problem = ja.regression(X, Y)
    score(ja.criteria.bic, problem)
    compilations.clear()
    loaded = score(*again((ja.criteria.bic, problem)))
    assert compilations == []
    assert_allclose(loaded, regression_score("bic", X, Y, np.ones(3, bool)))


@pytest.mark.thorough
def test_optional_packages_are_needed_only_by_pickles_that_use_them(tmp_path):
    (tmp_path / "new").write_bytes(pickle.dumps(released()["formula"]))
    code = """if True:
        import pickle, sys
        pickle.dumps(pickle.load(open(sys.argv[1], "rb")))
        assert not {"formulaic", "sklearn"} & set(sys.modules)
        sys.modules["formulaic"] = None
        for path in sys.argv[2:]:
            try:
                pickle.load(open(path, "rb"))
            except ImportError as error:
                print(error)
    """
    arrays, formula = (HELD / "unversioned" / f"{name}.pickle" for name in ("arrays", "formula"))
    assert run(code, arrays, formula, tmp_path / "new").count("needs formulaic") == 2
