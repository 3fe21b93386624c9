"""The designs and the command of the study of the default criterion."""

import numpy as np
import pytest

import jaxaic as ja
from jaxaic.studies import _automatic
from jaxaic.studies.__main__ import main


def test_a_sweep_holds_both_sides_of_each_change():
    sweep = next(one for one in _automatic._regression_sweeps(48, 1) if one.label.startswith("n"))
    assert _automatic._points(sweep) == {
        **dict.fromkeys([24, 37], "calibrated"),
        **dict.fromkeys([38, 48], "ridge_cp"),
        **dict.fromkeys([49, 96], "aicc"),
    }


@pytest.mark.parametrize("width", [1, 2])
def test_a_dense_signal_has_twice_the_variance_of_the_noise(width):
    problem, real = _automatic._regression(np.random.default_rng(0), "dense", 3000, 6, 4, width)
    null, full = np.asarray(ja.criteria.spherical(problem, [~real, real]))
    assert np.exp((null - full) / (3000 * 4)) == pytest.approx(3, rel=0.05)


def test_the_command(capsys):
    main(["automatic", "--terms", "means", "--rows", "12", "--replicates", "2"])
    text = " ".join(capsys.readouterr().out.split())
    assert "| p | 4 | aicc |" in text
    assert "| p | 5 | fdr |" in text
    with pytest.raises(SystemExit):
        main(["automatic", "--terms", "lags"])
    assert "numeric, factors, means or all" in capsys.readouterr().err
