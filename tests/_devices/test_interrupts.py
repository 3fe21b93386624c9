"""Ctrl-C is raised even where Python would drop it."""

import contextlib

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic._devices import Team


@pytest.fixture
def dropped_ctrl_c(ctrl_c):
    """Press it as if during a callback of the garbage collector."""

    def press():
        with contextlib.suppress(KeyboardInterrupt):
            ctrl_c()

    return press


def test_while_a_kernel_is_traced(dropped_ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        Team().run(lambda shared, share: dropped_ctrl_c(), (), None, [np.zeros(1)])


def test_while_a_design_is_traced(dropped_ctrl_c):
    def design(key):
        dropped_ctrl_c()
        return ja.mean_vector(jax.random.normal(key, (5, 1)))

    with pytest.raises(KeyboardInterrupt):
        ja.simulate(0, design, "aic", [[1]], replicates=2)
