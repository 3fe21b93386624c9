"""The largest allowed candidate, where searches that drop terms begin."""

from typing import Any

import numpy as np

from jaxaic.linalg import independent_columns
from jaxaic.problems import Problem
from jaxaic.search._core import Job, Space, columns_of


def full_model(problem: Problem, space: Space) -> Any:
    """All terms that are not excluded, less those that depend on the others."""
    columns, tolerance = columns_of(problem)
    if columns is None:
        return ~space.exclude
    independent = independent_columns(columns * space.columns(~space.exclude), tolerance)
    return ~space.with_dependants(space.terms(~independent)) | space.include


def refuse_without_full_model(job: Job, search: str, terms: np.ndarray) -> ValueError:
    return ValueError(
        f"{search} starts from the full model, of {job.space.columns(terms).sum()} columns, but "
        f"{job.criterion} cannot score it: it leaves too few residual rows. Use search='stepwise' "
        f"or 'relaxed', or exclude some columns."
    )
