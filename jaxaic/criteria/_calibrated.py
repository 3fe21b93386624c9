"""The ridge log determinant whose penalty is simulated on the problem's own rows."""

import functools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxaic._inputs import labels_of, listing, positions
from jaxaic._permutations import column_costs, shufflers_for
from jaxaic.criteria._by_size import check_level, penalty_at
from jaxaic.criteria._criterion import Criterion, Score
from jaxaic.problems import Means, Regression, RegressionStatistics

_MOST_DRAWS = 10**6


class Calibration(NamedTuple):
    """What a calibrated criterion was made for, and how."""

    rows: int
    responses: int
    most_columns: int
    draws: int
    seed: int
    flips: int


def calibrated_score(
    s: RegressionStatistics, level: Any, penalties: Any, calibration: Any
) -> Score:
    made_for = Calibration(*calibration)
    same_shape = (s.n == made_for.rows) & (s.p == made_for.responses)
    # The range is one of models: a soft mask, whose size is not whole, may pass beyond it.
    in_range = (s.size <= made_for.most_columns) | (s.size != s.xp.round(s.size))
    shared = s.n * s.p * s.xp.log(s.p / (s.n - 1))
    varying = s.n * s.scaled_log_det - shared + penalty_at(s.xp, penalties, s.size)
    return Score(varying, shared, valid=same_shape & in_range)


def _check_problem(problem: Any) -> None:
    if not isinstance(problem, Regression):
        hint = " For means, use 'fdr'." if isinstance(problem, Means) else ""
        raise TypeError(
            f"calibrated takes a problem from jaxaic.regression, not {type(problem).__name__}."
            + hint
        )
    if problem.rows is None:
        raise ValueError(
            "calibrated shuffles the rows of the data, and this problem does not hold them: it was "
            "pickled by an earlier release, or has been through a JAX transformation. Make it "
            "again with jaxaic.regression, outside jit and vmap."
        )
    if not problem.finite or problem.n < 2:
        raise ValueError("calibrated needs at least 2 rows, of finite data.")


def _place(level: float, draws: int, seed: int) -> int:
    """⌈(1 - level)(draws + 1)⌉, once the options are found sound."""
    check_level(level)
    for name, value in {"draws": draws, "seed": seed}.items():
        if not isinstance(value, numbers.Integral):
            raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if not 0 <= seed < 2**53:
        raise ValueError(f"seed must be 0 or more, and below 2**53, not {seed}.")
    if draws > _MOST_DRAWS:
        raise ValueError(
            f"draws must be at most {_MOST_DRAWS:,}, not {draws:,}. About 10 / level are enough."
        )
    # Rounding must not push a whole number up to the next.
    place = max(1, math.ceil((1 - float(level)) * (draws + 1) - 1e-9))
    if place > draws:
        least = max(1, math.ceil(1 / float(level) - 1 - 1e-9))
        raise ValueError(f"draws must be at least {least} for level={level}, not {draws}.")
    return place


def _moves(problem: Regression, include: Any, exclude: Any) -> tuple[np.ndarray, list[np.ndarray]]:
    """The included columns; and by width, those of each allowed term with the terms it needs."""
    labels = labels_of(problem)
    included, excluded = (
        set() if wanted is None else set(positions(labels.terms, wanted, what))
        for wanted, what in ((include, "include"), (exclude, "exclude"))
    )
    columns = defaultdict(list)
    for column, term in enumerate(labels.term_of or range(problem.columns)):
        columns[term].append(column)
    forced, by_width = set(), defaultdict(list)
    for term in range(len(labels.terms)):
        together = [term, *(labels.requires[term] if labels.requires else ())]
        move = [column for member in together for column in columns[member]]
        if excluded.isdisjoint(together):
            by_width[len(move)].append(move)
        elif term in included:
            raise ValueError(
                f"{listing([labels.terms[term]])} is included, but it or a term that it needs is "
                f"excluded."
            )
        if term in included:
            forced.update(move)
    return np.array(sorted(forced), int), [np.array(moves) for moves in by_width.values()]


def calibrated(
    problem: Regression,
    level: float = 0.05,
    draws: int = 199,
    seed: int = 0,
    *,
    flips: bool = False,
    include: Any = (),
    exclude: Any = (),
    _watch: Callable[[float], bool] | None = None,
) -> Criterion:
    """The criterion `n log|V + λI| + c_1 + ... + c_size`, with costs simulated for this problem.

    It finds the real terms for any numbers of rows, predictors and responses, whatever their
    units. Along a forward walk, c_i is the most that a column gains once the rows are shuffled,
    in all but a share `level` of the draws. Sizes beyond the end of the walk score `+inf`.
    With included terms or weights, the rows are shuffled in several ways and the largest cost kept.

    `select` also takes the name, this function, or a `functools.partial` of it with options, and
    then calibrates for its own problem, `include` and `exclude`.

    Args:
        problem: From `regression`, made outside `jit` and `vmap`.
        level: The chance of choosing any term when none is real.
        draws: The shuffles at each step of the walk, up to a million.
        seed: Fixes the shuffles.
        flips: Flip the rows' signs instead of permuting them. This suits noise that is symmetric
            but of uneven spread, at some cost in power.
        include: The terms that every model will have, as for `select`.
        exclude: The terms that none will have.

    Example:
        >>> import jaxaic as ja, numpy as np
        >>> rng = np.random.default_rng(0)
        >>> X = rng.normal(size=(30, 100))
        >>> Y = X[:, [3, 8]] @ rng.normal(size=(2, 50)) / 2 + rng.normal(size=(30, 50))
        >>> problem = ja.regression(X, Y)
        >>> ja.select(problem, ja.criteria.calibrated(problem, level=0.01), "stepwise").selected
        (3, 8)
    """
    _check_problem(problem)
    place = _place(level, draws, seed)
    included, moves = _moves(problem, include, exclude)
    shufflers = shufflers_for(problem, draws, seed, flips, adjusted=len(included) > 0)
    # A walk that `_watch` stops has priced fewer sizes, and the rest are out of range.
    costs = column_costs(problem, included, moves, shufflers, place, _watch)
    # One length for each shape of problem, so that other data compile nothing new.
    padded = np.pad(costs or [0.0], (0, problem.widest + 1 - max(1, len(costs))), mode="edge")
    made = Calibration(int(problem.n), problem.p, len(costs), draws, seed, bool(flips))
    parameters = float(level), np.r_[0, padded.cumsum()], np.array(made, float)
    return Criterion(
        calibrated_score, name="calibrated", bound="scaled_log_det", parameters=parameters
    )


def calibration_of(criterion: Criterion) -> Calibration | None:
    """How the criterion was calibrated, if it was."""
    if criterion.regression is not calibrated_score:
        return None
    return Calibration(*map(int, np.asarray(criterion.parameters[2])))


def recalibration(criterion: Criterion) -> Callable[..., Criterion] | None:
    """`calibrated` with the options that this criterion was made with, if it was."""
    if (made := calibration_of(criterion)) is None:
        return None
    options = {"draws": made.draws, "seed": made.seed, "flips": bool(made.flips)}
    return functools.partial(calibrated, level=criterion.parameters[0], **options)  # type: ignore[arg-type]


def as_calibrator(criterion: Any) -> Callable[..., Criterion] | None:
    """The function to call with a problem, if `criterion` asks for one to be calibrated."""
    if isinstance(criterion, str):
        return calibrated if criterion.lower() == "calibrated" else None
    function = criterion.func if isinstance(criterion, functools.partial) else criterion
    return criterion if function is calibrated else None
