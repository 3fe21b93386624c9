"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Literal

# Called with the fraction of a phase that is done.
Report = Callable[[float], None]
_QUIET_SECONDS = 2.0


@contextlib.contextmanager
def progress_bar(progress: bool | Literal["auto"]) -> Iterator[Callable[[str], Report]]:
    """A function from the name of a phase to its `Report`. Each phase starts the bar from 0.

    "auto" shows long runs, where someone is watching.
    """
    if progress not in (True, False, "auto"):
        raise ValueError(f"progress must be True, False or 'auto', not {progress!r}.")
    watched = (sys.stderr is not None and sys.stderr.isatty()) or "ipykernel" in sys.modules
    if not (watched if progress == "auto" else progress):
        yield lambda phase: lambda done: None
        return
    from tqdm import tqdm

    with tqdm(
        total=1.0,
        desc="preparing",
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}",
        delay=_QUIET_SECONDS if progress == "auto" else 0,
        leave=progress != "auto",
        miniters=0,
    ) as bar:

        def report_of(phase: str) -> Report:
            def report(done: float) -> None:
                if bar.desc != phase:
                    bar.n = bar.last_print_n = 0
                    bar.set_description_str(phase, refresh=progress != "auto")
                bar.update(max(0.0, min(done, 1.0) - bar.n))

            return report

        yield report_of
