"""The designs and the command of the study of real terms."""

import importlib.util

import numpy as np
import pytest

from jaxaic.studies import _peers, _real_terms, _sparse_designs
from jaxaic.studies.__main__ import main
from jaxaic.studies._sparse_designs import Null, Sparse
from tests.data import path_of
from tests.tiers import thorough


def test_a_design_has_the_effects_that_it_names():
    design = Sparse((20_000, 8, 10), "aicc", 0.5, share=0.3, decades=1)
    x, y, true = design.draw(np.random.default_rng(0))
    effects = np.abs(np.linalg.lstsq(x, y / np.logspace(-1, 1, 10))[0])
    np.testing.assert_allclose(np.sort(effects[true]), [[0] * 7 + [0.5] * 3] * 4, atol=0.05)
    np.testing.assert_allclose(effects[~true], 0, atol=0.05)
    np.testing.assert_allclose(np.diag(np.corrcoef(x.T), 1), 0.5, atol=0.03)


def test_three_factors_hold_70_percent_of_the_noise():
    noise = _sparse_designs.common_factors(np.random.default_rng(0), 5000, 200)
    variances = np.linalg.eigvalsh(np.cov(noise.T))
    assert variances.mean() == pytest.approx(1, abs=0.05)
    assert variances[-3:].sum() / variances.sum() == pytest.approx(0.7, abs=0.03)


def test_an_absent_peer_is_skipped_with_a_message(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name == "sklearn")
    found, messages = _peers.peers()
    assert (list(found), messages) == (["lasso"], ["Skipped abess: abess is not installed."])


@thorough
def test_the_command_prints_every_table(monkeypatch, capsys):
    monkeypatch.setattr(_real_terms, "SPARSE", [Sparse((60, 10, 8), "bic", 3)])
    monkeypatch.setattr(_real_terms, "NULL", [Null("some factors", K=2, factors=2)])
    monkeypatch.setattr(_real_terms, "_FILES", {"mice": ("mice_x", "mice_y")})
    monkeypatch.setattr(_real_terms, "_FOLDS", 2)
    main(["real-terms", "--replicates", "2", "--data", str(path_of("mice_x").parent)])
    text = " ".join(capsys.readouterr().out.split())
    assert "| b = 3 | 100 ± 0 (bic) |" in text
    assert "| b = 3 | 4.0 + 0.00 |" in text
    for row in "| some factors |", "| independent | fdr |", "| mice | 1.00 ± 0.00 (0.0) |":
        assert row in text


def test_the_command_refuses_a_wrong_folder_at_once(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["real-terms", "--data", str(tmp_path)])
    assert "nutrimouse_genes.csv" in capsys.readouterr().err
