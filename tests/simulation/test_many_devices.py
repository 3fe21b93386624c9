"""Virtual CPU devices give the figures of one. They must be asked for before JAX starts."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.simulation import small

PROGRAM = """
import sys, jax, numpy as np
from tests.simulation import small
assert jax.device_count() == 4
np.save(sys.argv[1], small.figures(small.study()))
"""


def test_four_devices_equal_one(tmp_path):
    path, root = tmp_path / "figures.npy", Path(__file__).parents[2]
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"}
    command = [sys.executable, "-c", PROGRAM, path]
    subprocess.run(command, env=environment, cwd=root, check=True, timeout=240)
    np.testing.assert_allclose(np.load(path), small.figures(small.study()), rtol=1e-10)
