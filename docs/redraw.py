"""Run the manual's examples, and write what they print and draw into it.

    python docs/redraw.py [PAGE ...]

A page's `python` blocks run in order, as one program, in an empty folder. A `text` block directly
after one is replaced by what it printed. A file that the program saves is kept if the page shows
an image of that name.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib
from matplotlib import pyplot

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(page for page in (ROOT / "docs").rglob("*.md") if "_build" not in page.parts),
]
EXAMPLE = re.compile(
    r"^(?P<indent> *)```python *\n(?P<code>.*?)^(?P=indent)```\n"
    r"(?:\n```text\n(?P<shown>.*?)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
IMAGE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
WIDTH = 88


def print_warning(message, category, *_) -> None:
    print(textwrap.fill(f"{category.__name__}: {message}", WIDTH))


def run(page: Path) -> Iterator[tuple[re.Match[str], str]]:
    """Run a page's examples in the current folder, and yield each with what it printed."""
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    examples = list(EXAMPLE.finditer(text))
    if len(examples) != text.count("```python"):
        raise ValueError(f"A block in {page} is not closed.")
    for example in examples:
        # The padding makes a traceback name the page's own line.
        padding = "\n" * text.count("\n", 0, example.start("code"))
        code = compile(padding + textwrap.dedent(example["code"]), str(page), "exec")
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            # A reader sees the warnings that are meant for users, so the page shows them too.
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = print_warning
            exec(code, namespace)
        yield example, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
    pyplot.close("all")


def images(page: Path) -> list[Path]:
    return [page.parent / target for target in IMAGE.findall(page.read_text(encoding="utf-8"))]


def redraw(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for example, printed in reversed(list(run(page))):
            if example["shown"] is not None:
                text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        for image in images(page):
            if Path(image.name).exists():
                shutil.copyfile(image.name, image)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    matplotlib.use("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        print(page.relative_to(ROOT), flush=True)
        redraw(page)
