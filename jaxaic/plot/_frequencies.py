"""How often columns and models were chosen, in a simulation or in resamples."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxaic._drawing import MOST_ROWS, share_bars, share_grid, unshown
from jaxaic._results import Stability, change_text, name_of, terms_text
from jaxaic.plot._checks import check_count, check_type
from jaxaic.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def frequencies(
    study: Simulation | Stability,
    by: Literal["term", "model"] = "term",
    *,
    most: int = MOST_ROWS,
    ax: "Axes | None" = None,
) -> "Axes":
    """How often each term, or each model, was chosen.

    Args:
        study: From `jaxaic.simulate`, which gives a grid with a column for each criterion; or from
            `jaxaic.stability`, which gives bars, in blue for the choice on all the rows.
        by: What a row is. A simulation's terms are its columns.
        most: The most rows. The least often chosen are left out.
        ax: Where to draw; by default a new figure.

    Returns:
        The axes.

    Raises:
        TypeError: If `study` comes from neither function.
        ValueError: If `by` is neither "term" nor "model", or `most` is below 1.
    """
    check_type(study, Simulation | Stability, "jaxaic.simulate or jaxaic.stability")
    check_count(most)
    if by not in ("term", "model"):
        raise ValueError(f'by must be "term" or "model", not {by!r}.')
    if isinstance(study, Stability):
        return _bars(study, by, most, ax)
    return _grid(study, by, most, ax)


def _names(labels: Sequence[Any], by: str) -> list[str]:
    if by == "term":
        return [name_of(label) for label in labels]
    names = [", ".join(map(name_of, model)) for model in labels]
    if max(map(len, names), default=0) <= 50:
        return [terms_text(model, 50) for model in labels]
    # Shortened lists would look alike, so the others are told from the first by their changes.
    first, *others = labels
    return [f"[0] {terms_text(first, 40)}", *(change_text(one, first, 0, 50) for one in others)]


def _bars(study: Stability, by: str, most: int, ax: "Axes | None") -> "Axes":
    shares: dict[Any, float]
    if by == "term":
        shares, selected = study.term_inclusion, set(study.result.selected)
    else:
        shares = dict(zip(study.models, study.frequency, strict=True))
        selected = {study.result.selected}
    shown = list(shares)[:most]
    names = zip(_names(shown, by), shown, strict=True)
    bars = [(name, shares[label], label in selected) for name, label in names]
    heading = f"How often chosen (blue: the choice on all rows){unshown(len(shares) - most, by)}"
    return share_bars(bars, heading, f"share of {study.resamples:,} resamples", ax)


def _grid(study: Simulation, by: str, most: int, ax: "Axes | None") -> "Axes":
    labels, shares = (
        (study.columns, study.inclusion) if by == "term" else (study.models, study.frequency)
    )
    shown = np.sort(np.argsort(-shares.max(axis=0), kind="stable")[:most]).tolist()
    names = _names([labels[at] for at in shown], by)
    criteria = [name_of(name, 24) for name in study.criteria]
    heading = f"Share of {study.replicates:,} replicates that chose each {by}"
    heading += unshown(len(labels) - most, by)
    return share_grid(shares.T[shown], names, criteria, heading, ax)
