"""Any number of devices and hosts gives the answers of one, and kernels lower for accelerators."""

import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxaic as ja
from jaxaic._devices import Team, _is_open
from tests.search import cases
from tests.search.everywhere import answers
from tests.tiers import thorough


def launch(folder, *cluster, devices):
    return subprocess.Popen(
        [sys.executable, "-m", "tests.search.everywhere", folder, *map(str, cluster)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(devices), "JAX_PLATFORMS": "cpu"},
    )


def assert_like_one_device(processes, folder, devices):
    try:
        assert [process.wait(timeout=280) for process in processes] == [0] * len(processes)
    finally:
        for process in processes:
            process.kill()
    (folder / "one").mkdir()
    expected = answers(folder / "one", impatient=True) | {"devices": devices}
    for host in range(len(processes)):
        found = json.loads((folder / f"{host}.json").read_text())
        for name, value in expected.items():
            np.testing.assert_allclose(found[name], value, rtol=1e-11, atol=1e-11, err_msg=name)


@thorough
def test_four_devices(tmp_path):
    assert_like_one_device([launch(tmp_path, devices=4)], tmp_path, devices=4)


def test_two_hosts(tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    processes = [launch(tmp_path, address, host, devices=1) for host in range(2)]
    assert_like_one_device(processes, tmp_path, devices=2)


def test_a_tuning_option_gives_way_to_the_user_and_to_an_xla_without_it(monkeypatch):
    is_open, option = _is_open.__wrapped__, "xla_cpu_prefer_vector_width"
    assert is_open(option, 512)
    assert not is_open("xla_cpu_no_such_option", 512)
    monkeypatch.setenv("XLA_FLAGS", f"--{option}=256")
    assert not is_open(option, 512)


@pytest.mark.parametrize(
    ("search", "name"),
    [
        ("exhaustive", "aicc"),
        pytest.param("exhaustive", "ridge_full", marks=thorough),
        ("branch_and_bound", "aicc"),
        pytest.param("relaxed", "aicc", marks=thorough),
    ],
)
def test_search_kernels_lower_for_accelerators(search, name, monkeypatch):
    run, calls = Team.run, {}

    def recording(team, kernel, static, shared, shares):
        calls.setdefault((kernel, static), (shared, shares[0]))
        return run(team, kernel, static, shared, shares)

    monkeypatch.setattr(Team, "run", recording)
    ja.select(cases.regression("signal"), name, search)
    assert len(calls) >= 2
    for (kernel, static), inputs in calls.items():
        with jax.enable_x64(False):
            inputs = jax.tree.map(lambda leaf: jax.numpy.asarray(np.asarray(leaf)), inputs)
            function = jax.jit(
                lambda *inputs, kernel=kernel, static=static: kernel(*static, *inputs)
            )
            text = jax.export.export(function, platforms=["cuda", "tpu"])(*inputs).mlir_module()
        assert "callback" not in text
        assert "f64" not in text
        for product in re.findall(r"stablehlo\.dot_general.*", text):
            assert "HIGHEST" in product
