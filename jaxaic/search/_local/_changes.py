"""On the host: moves of terms as changes of columns, in batches of like width."""

import numpy as np

from jaxaic.linalg import Listed, Toggles
from jaxaic.search._core import Job, Mask, Positions
from jaxaic.search._local._moves import one_list, toggled

_PAIRS_AT_ONCE = 2**17
# A batch is padded to its widest change, so changes are classed by these widths.
_WIDTH_CLASSES = [1, 3, 9, 27]


class Changes:
    """Terms may have several columns, need other terms, or overlap.

    Attributes:
        overlapping: For each move, whether the columns that it brings depend on which terms that
            overlap it are in. Two such changes cannot be combined.
    """

    def __init__(self, job: Job) -> None:
        self._columns, self._space = job.evaluator.columns, job.space
        space, self.overlapping = job.space, np.zeros(len(job.space.include) + 1, bool)
        if job.problem.aliases is not None:
            shared = space.terms(job.problem.aliases.patterns.any(0))
            self.overlapping[:-1] = space.with_dependants(shared) | space.completed(shared)
        # The moves that may change more, or less, than their own term's columns.
        self._coupled = self.overlapping.copy()
        if space.requires is not None:
            self._coupled[:-1] |= space.requires.any(0) | space.requires.any(1)

    def _batches(self, terms: Mask, moves: Positions, *, most: int) -> tuple[tuple, Positions]:
        """Make batches of at most `most` changes, and give each one's place in `moves`.

        The narrowest come last, so that no move stays at the end.
        """
        mask, coupled = self._columns(terms), np.flatnonzero(self._coupled[moves])
        place = np.full(len(terms) + 1, -1)
        place[moves] = np.arange(len(moves))
        place[moves[coupled]] = -1
        columns = np.flatnonzero(place[self._space.owners] >= 0)
        owners = place[self._space.owners[columns]]
        if len(coupled):
            moved = self._columns(toggled(self._space, terms, moves[coupled]))
            rows, more = np.nonzero(moved != mask)
            owners, columns = np.r_[owners, coupled[rows]], np.r_[columns, more]
        # Within each change, the columns that go are listed last.
        order = np.argsort(2 * owners + mask[columns], kind="stable")
        widths = np.bincount(owners, minlength=len(moves))
        columns, starts = np.append(columns[order], 0), widths.cumsum() - widths
        classes, batches, members = np.searchsorted(_WIDTH_CLASSES, widths), [], []
        for kind in range(classes.max(), -1, -1):
            alike = np.flatnonzero(classes == kind)
            for some in (alike[at : at + most] for at in range(0, len(alike), most)):
                slots = np.arange(widths[some].max())[:, None]
                used = slots < widths[some]
                batches.append(Listed(columns[(starts[some] + slots) * used], used))
                members.append(some)
        return tuple(batches), np.concatenate(members)

    def toggles(self, terms: Mask, dropped: Positions, moves: Positions) -> tuple[Toggles, tuple]:
        """Pair each move with each drop, and give their places in a table of scores."""
        drops, rows = self._batches(terms, dropped, most=max(1, _PAIRS_AT_ONCE // len(moves)))
        changes, columns = self._batches(terms, moves, most=len(moves))
        mask = self._columns(terms)
        toggles = Toggles(mask, one_list(mask, int(mask.sum())), drops, changes)
        return toggles, (rows[:, None], moves[columns])
