"""The forward walk that prices each further column by shuffling rows."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxaic._permutations._falls import falls, largest_falls
from jaxaic._permutations._moves import Moves, grouped_by_width
from jaxaic._permutations._residuals import Residuals
from jaxaic._permutations._shuffler import Shuffler, chunk_size
from jaxaic.problems import Regression

_STEPS_PAST_LOWEST = 3


def column_costs(
    problem: Regression,
    included: np.ndarray,
    moves: Moves,
    shufflers: Sequence[Shuffler],
    place: int,
    watch: Callable[[float], bool] | None = None,
) -> list[float]:
    """The cost of a model's first, second, ... column, as far as the walk goes.

    Args:
        problem: One that has its rows.
        included: The positions of the columns that every model has, which cost nothing.
        moves: The sets of columns that may enter together.
        shufflers: The sources of each step's draws. Each gives a cost, and the largest is kept.
        place: Which of the draws' largest falls is the cost, counting from the smallest as 1.
        watch: Called before each chunk of draws with the share done, which never falls. If it
            returns True, the walk ends with the costs of the steps that it has finished.
    """
    residuals, rows = Residuals(problem), int(problem.n)
    costs = [0.0] * residuals.fit(included)
    by_width = grouped_by_width(moves)
    # Uneven noise leaves its mark on what the model's columns remove. Flipping a copy of them with
    # the candidates keeps that mark in every draw, and takes up as many rows again.
    with_model = not any(shuffler.permutes for shuffler in shufflers)
    most_columns = rows // 3 if with_model else (rows + len(costs)) // 2
    score, lowest, steps_past = 0.0, 0.0, 0
    steps, done, draws_per_step = 0, 0.0, sum(shuffler.draws for shuffler in shufflers)
    while steps_past < _STEPS_PAST_LOWEST:
        blocks = [block.bases for block in residuals.blocks(by_width)]
        blocks = [block for block in blocks if len(costs) + block.shape[2] <= most_columns]
        if not blocks:
            break
        step = residuals.gains(), residuals.spanned, blocks
        entries = (len(step[0]) + len(step[1])) * (rows + sum(block[0].size for block in blocks))
        chunk = chunk_size(problem, entries)
        # The walk's length is unknown, so progress is measured against the shortest it can be.
        fewest_steps = steps + _STEPS_PAST_LOWEST - steps_past
        cost, drawn = 0.0, 0
        for shuffler in shufflers:
            options = {"with_model": with_model, "rescales": shuffler.root_weights is not None}
            largest = []
            for orders, factors in shuffler.chunks(rows, chunk):
                done = max(done, (steps + drawn / draws_per_step) / fewest_steps)
                if watch is not None and watch(done):
                    return costs
                largest.append(largest_falls(*step, orders, factors, **options))
                drawn += len(orders)
            cost = max(cost, float(np.sort(np.concatenate(largest))[place - 1]))
        steps += 1
        (observed,) = falls(*step, np.arange(rows)[None], np.ones((1, 1)))
        basis = _candidate(blocks, int(observed.argmax()))
        residuals.project_out(basis)
        costs += [cost] * basis.shape[1]
        score += (cost - observed.max()) * basis.shape[1]
        lowest, steps_past = (score, 0) if score < lowest else (lowest, steps_past + 1)
    return costs


def _candidate(blocks: Sequence[np.ndarray], at: int) -> np.ndarray:
    """The basis of the candidate at a position among all the blocks."""
    first, *rest = blocks
    return first[:, at] if at < first.shape[1] else _candidate(rest, at - first.shape[1])
