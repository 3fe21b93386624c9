"""The dtypes and shapes that the searches' annotations state are true, as jaxtyping checks them."""

import functools
import subprocess
import sys
from pathlib import Path

import pytest

from tests.tiers import thorough


def exercise(folder):
    """Each search on the host. Kernels for devices are only traced, which shows every shape."""
    import jax
    import numpy as np

    import jaxaic as ja
    from benchmarks._programs import first_kernel
    from tests.search import cases
    from tests.search.test_terms import garages, problem_with_terms

    jax.config.update("jax_enable_x64", True)
    greedy = "forward", "backward", "stepwise", "nested", "knock_one_out"
    plain, terms = cases.regression("dependent"), problem_with_terms(0)
    for problem in plain, terms, cases.means("signal"), ja.regression("y + z ~ .", garages(0)):
        for search in *greedy, "auto", "branch_and_bound", ja.search.Relaxed(starts=2, steps=0):
            assert np.isfinite(ja.select(problem, "aic", search, max_size=5).scores[0])
    for search in "exhaustive", "branch_and_bound", "forward":
        ja.select(plain, "ridge_full", search, max_size=3)
    long, path = cases.long_problem("branch_and_bound"), Path(folder, "state")
    for time_limit in 0.0, None:
        ja.select(long, "aic", "branch_and_bound", 1, time_limit=time_limit, checkpoint=path)
    ja.select(long, "aic", "branch_and_bound", each_size=True, max_size=3)
    ja.select(ja.regression(*cases.noise(150, 70)), "aic")
    for criterion, search in ("fdr", "auto"), ("ridge_identity", "stepwise"):
        ja.select(ja.mean_vector(cases.noise(20, 30)[0] + 1), criterion, search)
    for problem in plain, terms:
        for search in "backward", "stepwise", "nested", "knock_one_out":
            jax.eval_shape(lambda p, s=search: getattr(ja.search, s)(p, "aic"), problem)
    for problem, criterion, search in [
        (terms, "aic", "exhaustive"),
        (plain, "ridge_full", "exhaustive"),
        (terms, "aic", "branch_and_bound"),
        (terms, "aic", "relaxed"),
    ]:
        options = {"devices": jax.devices(), "dtype": "float32"}
        program, arguments = first_kernel(
            "cpu", functools.partial(ja.select, problem, criterion, search, **options)
        )
        program.eval_shape(*arguments)
    with pytest.raises(TypeError, match="is_dependent"):
        ja.search.is_dependent(plain, np.ones(cases.COLUMNS))


@thorough
def test_annotations_hold(tmp_path):
    program = f"""
from jaxtyping import install_import_hook
with install_import_hook(["jaxaic.search", "jaxaic._devices"], "beartype.beartype"):
    import jaxaic
from {__name__} import exercise
with jaxaic._devices.shaped_for("cpu"):
    exercise({str(tmp_path)!r})
"""
    command = [sys.executable, "-B", "-W", "ignore::UserWarning", "-c", program]
    subprocess.run(command, cwd=Path(__file__).parents[2], check=True)
