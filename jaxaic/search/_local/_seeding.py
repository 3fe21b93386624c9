"""Local searches in the service of an exact one."""

import math
from collections.abc import Callable

import numpy as np

from jaxaic.search._core import Job
from jaxaic.search._local._leaps import first_descent
from jaxaic.search._local._neighbours import Neighbours


def seed(job: Job, search: Callable[[Neighbours], object]) -> None:
    """Fill the leaderboard by a local search, whose scores and progress are not counted."""
    scored, verified, moves = job.scored, job.board.members()[1], Neighbours(job)
    moves.report = lambda done: job.report(0.0)
    search(moves)
    seeds, scores = job.board.members()
    listed = (job.floor(scores) <= job.board.threshold) | job.each_size | job.compiled
    seeds = seeds[listed & ~np.isin(scores, verified)]
    job.board.offer(seeds, job.verify(seeds))
    job.scored = scored


def seed_stepwise(job: Job) -> None:
    """Put the stepwise model on the leaderboard, whatever the clock says."""
    seed(job, lambda moves: first_descent(moves, grace=math.inf))
