"""The published designs, and the command that prints them beside the published figures."""

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic.simulation import designs
from jaxaic.studies.__main__ import main
from jaxaic.studies._tables import published
from jaxaic.studies._yamamura import CRITERIA, SETTINGS
from tests.data import path_of
from tests.tiers import sampled, thorough

# Percent choosing the true model, from 10,000 replicates in plain NumPy, in the order of SETTINGS.
YAMAMURA_BY_NUMPY = [
    [88.3, 82.3, 100.0, 100.0, 95.2, 96.4, 97.6],
    [89.7, 68.4, 100.0, 99.7, 64.6, 66.4, 91.3],
    [100.0, 99.6, 100.0, 100.0, 99.6, 99.8, 99.9],
    [90.1, 58.0, 98.9, 91.7, 66.2, 68.7, 95.1],
    [72.9, 0.0, 93.6, 98.2, 82.2, 87.7, 97.7],
    [82.8, 0.0, 8.2, 83.7, 59.0, 60.8, 90.9],
    [100.0, 0.0, 100.0, 100.0, 97.1, 98.4, 100.0],
    [86.2, 0.0, 75.8, 89.1, 61.0, 63.3, 93.8],
]


def assert_shares_agree(ours, replicates, theirs, rounding):
    """Within four standard errors of the difference from 10,000 replicates, and rounding."""
    share = (ours * replicates + theirs * 10_000) / (replicates + 10_000)
    se = np.sqrt(share * (1 - share) * (1 / replicates + 1 / 10_000))
    np.testing.assert_array_less(abs(ours - theirs), 4 * se + rounding)


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("table", "make"),
    [
        ("1", designs.delsole_tippett),
        pytest.param("2", designs.delsole_tippett_autoregression, marks=thorough),
    ],
)
def test_delsole_and_tippetts_tables(table, make):
    design, criteria = make(), ["aic", "aicc", "aicr"]
    study = ja.simulate(0, design, criteria, design.masks, replicates=10_000, risk=False)
    rows = [row for row in published("delsole_tippett") if row["table"] == table]
    theirs = np.array([[float(row[name]) for row in rows] for name in criteria])
    ours = study.frequency[:, [int(row["predictors"]) for row in rows]]
    assert_shares_agree(ours, 10_000, theirs, rounding=0.005)


@pytest.mark.parametrize("number", sampled(range(8), 4, 5))
def test_yamamuras_design(number):
    delta, p, rho = SETTINGS[number]
    design = designs.yamamura(p, rho, delta)
    study = ja.simulate(number, design, CRITERIA, design.masks, replicates=2000, risk=False)
    assert_shares_agree(study.correct, 2000, np.array(YAMAMURA_BY_NUMPY[number]) / 100, 0.0005)


def test_the_autoregression_is_stationary_with_the_stated_innovations():
    design = designs.delsole_tippett_autoregression()
    series = design.factor
    innovations = series[:, 2:] - 0.99 * series[:, 1:-1] + 0.8 * series[:, :-2]
    np.testing.assert_allclose(innovations.T @ innovations, np.eye(40), atol=1e-10)
    np.testing.assert_allclose(series[:, -19:].T @ series[:, -19:], design.lag_covariance)


def test_srivastava_and_kubokawas_two_samples_differ_in_k_components():
    design = designs.srivastava_kubokawa((3000, 2000), p=6, k=2, rho=0.6)
    problem, truth = design(jax.random.key(0))
    assert np.all((truth.mean[:2] > 0) & (truth.mean[:2] < 3))
    assert not truth.mean[2:].any()
    np.testing.assert_allclose(problem.d * problem.scale, truth.mean, atol=0.35)
    assert design.covariance[0, 2] == pytest.approx(3 * (2 + 4 / 6) * 0.36)


def test_published_frequencies_add_up():
    for row in published("yamamura") + published("srivastava_kubokawa"):
        total = sum(float(cell) for cell in row["percent"].split() if cell != "-")
        assert total == pytest.approx(100, abs=5)


@thorough
def test_the_command_prints_our_figures_beside_the_published(capsys):
    main(["yamamura", "--replicates", "20"])
    rows = [line.split("|")[1:-1] for line in capsys.readouterr().out.strip().splitlines()]
    last = dict(zip(map(str.strip, rows[-10]), map(str.strip, rows[-2]), strict=True))
    assert (last["delta"], last["p"], last["rho"]) == ("8", "100", "0.2")
    assert last["ridge_full"] == "100.0 (100.00)"
    assert last["ridge_candidate"] == "0.0 (0.00)"


@thorough
def test_the_leukemia_example(capsys):
    main(["leukemia", str(path_of("leukemia"))])
    assert "-1.653 (-4.997)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No such file"),
        ("a,b\n1,x\n", "only numbers"),
        ("a,b\n1\n", "as long as the header"),
        ("a,b\n1,-2\n", "positive intensities"),
        ("a,b\n1,2\n", "lacks AACT1"),
    ],
)
def test_the_command_explains_a_wrong_file(text, message, tmp_path, capsys):
    path = tmp_path / "data.csv"
    if text is not None:
        path.write_text(text)
    with pytest.raises(SystemExit):
        main(["isoprenoid", str(path), str(path)])
    assert message in capsys.readouterr().err
