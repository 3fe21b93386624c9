"""The progress bar."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Literal

from jaxaic.search import Report

_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def progress_bar(progress: bool | Literal["auto"]) -> Iterator[Report]:
    """A function to report progress to. "auto" shows long runs, where someone is watching."""
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (watched if progress == "auto" else progress):
        yield lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0,
        desc="searching",
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
        delay=_QUIET_SECONDS if progress == "auto" else 0,
        leave=progress != "auto",
        miniters=0,
    ) as bar:
        yield lambda done: bar.update(max(0.0, min(done, 1.0) - bar.n))
