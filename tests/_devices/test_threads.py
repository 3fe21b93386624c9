"""How many threads there are, and what happens without them."""

import subprocess
import sys
from pathlib import Path

import jax
import joblib
import pytest

from jaxaic._devices import Executor


@pytest.mark.parametrize(
    ("quota", "setting", "expected"),
    [(64, "", 16), (3, "", 3), (8, "1", 1), (8, "4,2", 4), (2, "8", 2), (8, "0", 8), (8, "all", 8)],
)
def test_threads_follow_the_quota_and_the_users_setting(quota, setting, expected, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: quota)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert Executor(jax.devices("cpu")[:1]).size == expected


LATE = """
import threading
import jax, joblib, numpy as np
from jaxaic._devices import Executor

joblib.cpu_count = lambda: 2

def late():
    threading.main_thread().join()
    print(*Executor(jax.devices()[:1]).run(lambda a, b: a + b, (), 10, list(np.arange(3))))

threading.Thread(target=late).start()
"""


@pytest.mark.thorough
def test_a_thread_may_outlive_the_main_one(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", LATE], cwd=root, capture_output=True, check=True)
    assert done.stdout.split() == [b"10", b"11", b"12"], done.stderr
