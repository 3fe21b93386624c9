"""The examples in the manuals of earlier releases still run. They are read from git's history."""

import ast
import re
import subprocess
import textwrap
from pathlib import Path

import jax
import matplotlib
import pytest
from matplotlib import pyplot

from tests.tiers import thorough

ROOT = Path(__file__).parents[1]
RELEASES = "1166a60", "ee8d6ee"
SLOW = "docs/jax.md", "docs/simulation.md"
BLOCK = re.compile(r"^( *)```python *\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def git(*arguments):
    """What the command prints, or nothing where there is no git or no such history."""
    try:
        return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True).stdout
    except FileNotFoundError:
        return b""


def examples(page):
    """The code of each block, without its comments."""
    found = BLOCK.findall(page.decode())
    blocks = [ast.unparse(ast.parse(textwrap.dedent(block))) for _, block in found]
    assert len(blocks) == page.count(b"```python"), "a block is not closed"
    return blocks


def pages():
    """Each page with an example that neither today's manual nor a later release's has."""
    later = {block for page in ROOT.glob("docs/**/*.md") for block in examples(page.read_bytes())}
    for release in RELEASES:
        found = git("grep", "-l", "```python", release, "--", "README.md", "docs/*.md").split()
        if not found:
            yield pytest.param([], id=release, marks=pytest.mark.skip("needs git's history"))
        for page in map(bytes.decode, found):
            blocks = examples(git("show", page))
            if not later.issuperset(blocks):
                yield pytest.param(blocks, id=page, marks=thorough if page.endswith(SLOW) else ())
            later.update(blocks)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("blocks", list(pages()))
def test_the_examples_of_a_page_run(blocks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    namespace = {"__name__": "__main__"}
    with jax.enable_x64(False):
        for block in blocks:
            exec(block, namespace)
    pyplot.close("all")
