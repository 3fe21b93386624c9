"""Every public name of release 0.1.0 still imports from where it did."""

import importlib

import pytest

RELEASED = {
    "jaxaic": """Criterion Result Score criteria lag_matrix mean_vector polynomial_basis regression
        search select simulate simulation stability two_sample""",
    "jaxaic.criteria": """Criterion Score aic aicc aicm aicr bic cp diagonal ebic gic hq maic mcp
        mpaic paic ridge_candidate ridge_cp ridge_full ridge_identity ridge_large_n ridge_large_p
        ridge_naive ridge_sqrt_n spherical""",
    "jaxaic.plot": "frequencies importance inclusion_map overview score_against_risk score_by_size",
    "jaxaic.problems": "MeanStatistics Means Problem Regression RegressionStatistics",
    "jaxaic.search": """Backward Forward Found Relaxed backward branch_and_bound exhaustive forward
        knock_one_out nested relaxed stepwise""",
    "jaxaic.simulation": """Figures FutureDesign RandomDesign SameDesign Simulation TrueMean designs
        simulate""",
    "jaxaic.simulation.designs": """delsole_tippett delsole_tippett_autoregression satoh
        srivastava_kubokawa yamamura""",
    "jaxaic.sklearn": "SubsetRegressor SubsetSelector",
}


@pytest.mark.parametrize("path", RELEASED)
def test_the_names_of_the_release_remain(path):
    module = importlib.import_module(path)
    offered = {name for name in module.__all__ if hasattr(module, name)}
    assert set(RELEASED[path].split()) - offered == set()
