"""The manual's examples run, and print what it shows."""

import ast
import doctest
import importlib
import os
import re
from itertools import zip_longest
from pathlib import Path

import jax
import matplotlib
import pytest
from matplotlib import pyplot

from docs import redraw
from tests.tiers import thorough

ROOT = Path(__file__).parents[1]
SOURCES = sorted((ROOT / "jaxaic").rglob("*.py"))
# The worked analyses need the `docs` extra and their data, so they run with the thorough tests.
SLOW_PAGES = {"jax.md", "simulation.md", *(page.name for page in ROOT.glob("docs/analyses/*.md"))}
DECIMAL = re.compile(r"-?\d+\.\d+")


def having(text, paths, slow=()):
    paths = [path for path in paths if text in path.read_text(encoding="utf-8")]
    return [
        pytest.param(
            path,
            id=path.relative_to(ROOT).as_posix(),
            marks=thorough if path.name in slow else (),
        )
        for path in paths
    ]


@pytest.fixture(autouse=True)
def as_a_new_user(x64, tmp_path, monkeypatch):
    """An empty folder, JAX's default precision and no display."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    with jax.enable_x64(False):
        yield
    pyplot.close("all")


def agree(shown, printed):
    """Whether two printouts differ only in spacing, and by one in the last place of decimals."""
    if DECIMAL.sub("", shown).split() != DECIMAL.sub("", printed).split():
        return False
    pairs = zip_longest(DECIMAL.findall(shown), DECIMAL.findall(printed), fillvalue="nan")
    return all(
        abs(float(one) - float(other)) < 1.5 * 10.0 ** -len(one.partition(".")[2])
        for one, other in pairs
    )


def test_printouts_agree_only_up_to_their_last_place():
    assert agree("score  1.25\n", "score 1.26")
    for other in "score 1.27", "score -1.25", "delta 1.25", "score", "score 1.25 1.25":
        assert not agree("score 1.25", other)
    assert not agree("(2, 5)", "(2, 6)")


@pytest.mark.portable
@pytest.mark.parametrize("page", having("```python", redraw.PAGES, slow=SLOW_PAGES))
def test_a_page_shows_what_its_examples_print_and_draw(page):
    if page.parent.name == "analyses" and os.environ.get("CI") != "true":
        pytest.importorskip("rdata", reason="docs/writing.md says what the analyses need")
    for example, printed in redraw.run(page):
        if example["shown"] is not None:
            assert agree(example["shown"], printed), f"run docs/redraw.py; it prints\n{printed}"
    assert [image for image in redraw.images(page) if not Path(image.name).exists()] == []


@pytest.mark.parametrize(
    "source", having(">>> ", SOURCES, slow={"_simulate.py", "_stability.py", "designs.py"})
)
def test_the_examples_in_docstrings_hold(source):
    name = ".".join(source.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    module = importlib.import_module(name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    # Some functions give a public module as theirs, so the source is searched for docstrings.
    nodes = ast.walk(ast.parse(source.read_text(encoding="utf-8")))
    documented = ast.Module | ast.ClassDef | ast.FunctionDef
    texts = [ast.get_docstring(node) or "" for node in nodes if isinstance(node, documented)]
    parse = doctest.DocTestParser().get_doctest
    outcomes = [runner.run(parse(text, vars(module), name, str(source), 0)) for text in texts]
    written = source.read_text(encoding="utf-8").count(">>> ")
    assert sum(outcome.attempted for outcome in outcomes) >= written, "an example was passed over"
    assert sum(outcome.failed for outcome in outcomes) == 0
