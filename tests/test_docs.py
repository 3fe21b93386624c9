"""The manual's examples run, and its reference is current."""

import ast
import doctest
import importlib
import re
import runpy
import textwrap
from pathlib import Path

import jax
import matplotlib
import pytest
from matplotlib import pyplot

from tests.tiers import thorough

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SOURCES = sorted((ROOT / "jaxaic").rglob("*.py"))
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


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


@pytest.mark.portable
@pytest.mark.parametrize("page", having("```python", PAGES, slow={"jax.md", "simulation.md"}))
def test_the_examples_of_a_page_run(page):
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == text.count("```python"), "a block is not closed"
    for block in blocks:
        # The padding makes a traceback name the page's own line.
        padding = "\n" * text.count("\n", 0, block.start(2))
        exec(compile(padding + textwrap.dedent(block[2]), str(page), "exec"), namespace)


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


@pytest.mark.parametrize("page", having("](", PAGES))
def test_links_between_pages_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_reference_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "make_api.py"))
    current = script["PAGE"].read_text(encoding="utf-8") == script["page"]()
    assert current, "docs/api.md is stale: run python docs/make_api.py"
