"""The public data sets, which are read from the user's copy and are not part of the package."""

import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("JAXAIC_DATA", Path(__file__).parents[2] / "shared" / "data"))


def path_of(name):
    """The path of a data set. Without it a test is skipped, or fails under CI."""
    path = FOLDER / f"{name}.csv"
    if not path.exists():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"{path.name} is not in {FOLDER}; set JAXAIC_DATA to the folder of data sets")
    return path


def table(name):
    """A data set whose columns are all numbers."""
    return np.loadtxt(path_of(name), delimiter=",", skiprows=1)


def isoprenoid():
    return np.log(table("isoprenoid_x39")), np.log(table("isoprenoid_y795"))


def yeast(columns):
    return table("yeast_x")[:, :columns], table("yeast_y")


def diabetes(columns):
    values = table("diabetes64")
    return values[:, :columns], values[:, -1]
