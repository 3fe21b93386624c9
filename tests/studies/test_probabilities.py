"""The figures and the command of the study of credible sets."""

import numpy as np

from jaxaic.studies import _probabilities
from jaxaic.studies.__main__ import main
from jaxaic.studies._sparse_designs import Sparse
from tests.tiers import thorough


def test_the_figures_count_sets_and_true_terms():
    true = np.arange(6) < 2
    runs = [([[0, 3], [4]], true), ([[0], [1, 2, 3, 5]], true)]
    assert _probabilities.set_figures(runs) == ["4", "75 ± 22", "2.0", "75"]
    assert _probabilities.set_figures([([], true)]) == ["0", "", "", "0"]


@thorough
def test_the_command_finds_strong_effects_and_nothing_in_noise(monkeypatch, capsys):
    design = Sparse((60, 10, 8), "", 3)
    monkeypatch.setattr(_probabilities, "CORRELATED", [design])
    monkeypatch.setattr(_probabilities, "_NULL", design._replace(b=0))
    monkeypatch.setattr(_probabilities, "NULL", [])
    main(["credible-sets", "--replicates", "2"])
    text = " ".join(capsys.readouterr().out.split())
    assert "| 8 | 100 ± 0 | 1.0 | 100 |" in text
    assert text.endswith("| 0 |")
