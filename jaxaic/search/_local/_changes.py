"""On the host: moves of terms as changes of columns, in batches of like width."""

import numpy as np

from jaxaic.linalg import Listed, Toggles
from jaxaic.search._core import Job
from jaxaic.search._local._moves import one_list, toggled

_PAIRS_AT_ONCE = 2**17


class Changes:
    """Terms may have several columns, need other terms, or overlap."""

    def __init__(self, job: Job) -> None:
        self.job, space = job, job.space
        count = len(space.include)
        self.term_of = space.columns(np.arange(count))
        # What these bring to a model depends on the terms that overlap them.
        self.overlapping = np.zeros(count + 1, bool)
        if (aliases := getattr(job.problem, "aliases", None)) is not None:
            shared = space.terms(aliases.patterns.any(0))
            self.overlapping[:-1] = space.with_dependants(shared) | space.completed(shared)
        self._tangled = self.overlapping.copy()
        if space.requires is not None:
            self._tangled[:-1] |= space.requires.any(0) | space.requires.any(1)

    def _batches(
        self, terms: np.ndarray, mask: np.ndarray, moves: np.ndarray, most: int
    ) -> tuple[tuple[Listed, ...], np.ndarray]:
        """Batches of at most `most` changes, and each one's place in `moves`, the last last."""
        tangled = np.flatnonzero(self._tangled[moves])
        place = np.full(len(terms) + 1, -1)
        place[moves] = np.arange(len(moves))
        place[moves[tangled]] = -1
        columns = np.flatnonzero(place[self.term_of] >= 0)
        owners = place[self.term_of[columns]]
        if len(tangled):
            rows, more = np.nonzero(
                self.job.columns(toggled(self.job.space, terms, moves[tangled])) != mask
            )
            owners, columns = np.r_[owners, tangled[rows]], np.r_[columns, more]
        order = np.argsort(2 * owners + mask[columns], kind="stable")
        widths = np.bincount(owners, minlength=len(moves))
        columns, starts = np.append(columns[order], 0), widths.cumsum() - widths
        classes = np.searchsorted([1, 3, 9, 27], widths)
        batches, members = [], []
        for kind in range(classes.max(), -1, -1):
            alike = np.flatnonzero(classes == kind)
            for some in (alike[at : at + most] for at in range(0, len(alike), most)):
                slots = np.arange(widths[some].max())[:, None]
                used = slots < widths[some]
                batches.append(Listed(columns[(starts[some] + slots) * used], used))
                members.append(some)
        return tuple(batches), np.concatenate(members)

    def toggles(
        self, terms: np.ndarray, dropped: np.ndarray, moves: np.ndarray
    ) -> tuple[Toggles, tuple[np.ndarray, np.ndarray]]:
        """Each of `moves` after each of `dropped`, and where they lie in a table `[D, T + 1]`."""
        mask = self.job.columns(terms)
        firsts, rows = self._batches(terms, mask, dropped, max(1, _PAIRS_AT_ONCE // len(moves)))
        seconds, columns = self._batches(terms, mask, moves, len(moves))
        return Toggles(mask, one_list(mask, int(mask.sum())), firsts, seconds), (
            rows[:, None],
            moves[columns],
        )
