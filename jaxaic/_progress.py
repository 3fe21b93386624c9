"""A progress bar for one long computation on the host."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Literal

_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def progress_of(phase: str, progress: bool | Literal["auto"]) -> Iterator[Callable[[float], None]]:
    """A function to call with the share done. "auto" shows long runs, where someone is watching."""
    if progress not in (True, False, "auto"):
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}.")
    automatic = progress == "auto"
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (watched if automatic else progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    delay = _QUIET_SECONDS * automatic
    with tqdm(total=1.0, desc=phase, bar_format=layout, delay=delay, leave=not automatic) as bar:
        yield lambda done: bar.update(max(0.0, min(done, 1.0) - bar.n))
        bar.update(1.0 - bar.n)
