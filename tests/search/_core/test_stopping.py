"""Time limits, Ctrl-C, progress and checkpoints."""

import functools
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxaic as ja
from jaxaic.search._core import _checkpoint
from jaxaic.search._core._checkpoint import Checkpoint
from jaxaic.search._exhaustive import _doubling
from tests.tiers import sampled

EXACT = "exhaustive", "branch_and_bound"
COLUMNS = {"exhaustive": 20, "branch_and_bound": 32}


def take_short_rounds(patch):
    """Give exhaustive searches many rounds, by either route."""
    patch.setitem(_doubling._TAIL_TERMS, "cpu", 13)
    patch.setattr(_doubling, "_BLOCKS_IN_A_CALL", 8)
    patch.setattr(_doubling, "_BLOCKS_ON_THE_HOST", 8)


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    take_short_rounds(monkeypatch)


def long_problem(search, change=0.0):
    """Many weak and correlated predictors, which take several rounds."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=(60, COLUMNS[search])) + rng.normal(size=(60, 1))
    Y = X @ rng.normal(0, 0.15, (X.shape[1], 2)) + rng.normal(size=(60, 2))
    Y[0, 0] += change
    return ja.regression(X, Y)


def assert_same(result, unbroken):
    assert result.proven
    np.testing.assert_array_equal(result.masks, unbroken.masks)
    np.testing.assert_allclose(result.scores, unbroken.scores, rtol=1e-12)
    np.testing.assert_allclose(result.importance, unbroken.importance, atol=1e-11)


@pytest.mark.parametrize(
    "search", sampled([*EXACT, "forward", "stepwise", "relaxed"], *EXACT, "forward")
)
def test_a_time_limit_gives_the_best_so_far(select, search):
    problem = long_problem(search if search in EXACT else "exhaustive")
    result = select(problem, "aic", search, time_limit=0)
    assert (result.proven, result.stopped) == (False, "time_limit")
    np.testing.assert_allclose(result.scores, ja.criteria.aic(problem, result.masks), rtol=1e-10)
    if search == "branch_and_bound":
        optimum = select(problem, "aic", search).scores[0]
        assert result.scores[0] - result.gap <= optimum < result.scores[0]
        assert np.isfinite(result.gap)
        assert result.scored + result.pruned < 2**32


@pytest.mark.parametrize("search", EXACT)
def test_ctrl_c_gives_the_best_so_far(search, monkeypatch):
    monkeypatch.setattr(
        Checkpoint, "save", lambda *_, now=False: now or signal.raise_signal(signal.SIGINT)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = ja.select(long_problem(search), "aic", search)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (result.proven, result.stopped, len(result.scores)) == (False, "interrupt", 10)


@pytest.mark.parametrize("search", EXACT)
def test_progress_is_shown_on_request_only(search, capsys):
    ja.select(long_problem(search), "aic", search)
    assert capsys.readouterr().err == ""
    ja.select(long_problem(search), "aic", search, progress=True)
    assert "100%" in capsys.readouterr().err


KILLED = """
import os, signal, sys
import jaxaic as ja
from jaxaic.search._core import _checkpoint
from tests.search._core.test_stopping import long_problem, pytest, take_short_rounds

take_short_rounds(pytest.MonkeyPatch())
_checkpoint._SECONDS_BETWEEN_SAVES = 0
replace, saves = os.replace, []

def die_during_the_third_save(source, target):
    saves.extend([target] * str(target).endswith("state.npz"))
    if len(saves) == 3:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)

os.replace = die_during_the_third_save
ja.select(long_problem(sys.argv[1]), "aic", sys.argv[1], checkpoint=sys.argv[2])
"""


@pytest.mark.thorough
@pytest.mark.parametrize("search", EXACT)
def test_a_killed_search_goes_on_to_the_same_result(search, tmp_path):
    path, root = tmp_path / "state.npz", Path(__file__).parents[3]
    killed = subprocess.run([sys.executable, "-c", KILLED, search, path], cwd=root, check=False)
    assert killed.returncode == -signal.SIGKILL
    with np.load(path, allow_pickle=False) as saved:
        assert 0 < saved["scored"] < 2 ** COLUMNS[search]
    problem = long_problem(search)
    unbroken = ja.select(problem, "aic", search)
    for _ in range(2):  # The second call finds the work done.
        assert_same(ja.select(problem, "aic", search, checkpoint=path), unbroken)


@pytest.mark.parametrize("search", sampled(EXACT, "exhaustive"))
def test_one_round_at_a_time_finishes(select, search, tmp_path):
    problem, options = long_problem(search), {"time_limit": 0, "checkpoint": tmp_path / "state"}
    run = functools.partial(select, problem, "aic", search, exclude=range(21, problem.columns))
    assert not run(**options).proven
    assert_same(next(r for r in (run(**options) for _ in range(500)) if r.proven), run())
    assert os.listdir(tmp_path) == ["state"]


@pytest.mark.parametrize("search", sampled(EXACT, "branch_and_bound"))
def test_a_checkpoint_of_format_1_opens(search, tmp_path):
    path = tmp_path / "state.npz"
    path.write_bytes((Path(__file__).parents[1] / "checkpoints" / f"{search}-1.npz").read_bytes())
    problem = long_problem(search)
    assert_same(
        ja.select(problem, "aic", search, checkpoint=path), ja.select(problem, "aic", search)
    )


def test_a_damaged_or_mismatched_checkpoint_is_refused_and_kept(tmp_path, monkeypatch):
    path, search = tmp_path / "state.npz", "branch_and_bound"
    problem = long_problem(search)
    ja.select(problem, "aic", search, time_limit=0, checkpoint=path)
    whole = path.read_bytes()

    def refused(content, reason, problem=problem, criterion="aic", **options):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=f"{reason}.*left as it is"):
            ja.select(problem, criterion, search, checkpoint=path, **options)
        assert path.read_bytes() == content

    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 1
    for content in b"", b"notes", whole[: len(whole) // 2], bytes(flipped):
        refused(content, "damaged")
    refused(whole, "other data", problem=long_problem(search, change=1e-6))
    refused(whole, "another criterion", criterion="bic")
    refused(whole, "another criterion", top=3)
    refused(whole, "another criterion", exclude=[2])
    namesake = ja.Criterion(lambda s: s.n * s.L + s.size, name="aic", bound="log_det")
    refused(whole, "scores that this criterion does not give", criterion=namesake)
    monkeypatch.setattr(_checkpoint, "_VERSION", 0)
    refused(whole, "format version 1")
    with pytest.raises(ValueError, match="checkpoint needs"):
        ja.select(problem, "aic", "forward", checkpoint=path)
    with pytest.raises(FileNotFoundError, match="folder"):
        ja.select(problem, "aic", search, checkpoint=tmp_path / "missing" / "state")
