"""The cases of expected_scores.csv."""

import csv

import numpy as np

from tests import data

REGRESSIONS = ["tobacco", "isoprenoid"]
MEANS = ["dental_boys", "dental_boys_girls", "leukemia_150", "leukemia_150_aml"]


def rows():
    with data.path_of("expected_scores").open() as file:
        return list(csv.DictReader(file))


def scores(case, width):
    """For each criterion, its masks and their recorded scores."""
    found = {}
    for row in rows():
        if row["case"] == case:
            mask = np.isin(np.arange(width), [int(j) for j in row["columns"].split()])
            found.setdefault(row["criterion"], []).append((mask, float(row["value"])))
    return {name: tuple(map(np.array, zip(*pairs, strict=True))) for name, pairs in found.items()}


def regression(case):
    """X, Y and the options of `ja.regression`."""
    if case == "isoprenoid":
        return *data.isoprenoid(), {}
    values = data.table("tobacco")
    X, Y = values[:, 3:], values[:, :3]
    return X[:20], Y[:20], {"future": X[20:], "random": np.arange(6) >= 3}


def means(case):
    """The samples and the basis."""
    if case.startswith("dental"):
        with data.path_of("potthoff_roy").open() as file:
            children = list(csv.reader(file))[1:]
        boys, girls = (
            np.array([row[2:] for row in children if row[1] == sex], float) for sex in "MF"
        )
        basis = np.vander([-3.0, -1, 1, 3], increasing=True)
        return [boys] if case == "dental_boys" else [boys, girls], basis
    values = data.table("leukemia")
    first, second = (np.log10(values[values[:, 0] == aml, 1:151]) for aml in (0, 1))
    return [first, second] if case == "leukemia_150" else [second - first.mean(axis=0)], None
