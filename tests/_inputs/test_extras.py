import subprocess
import sys

import pytest

import jaxaic as ja
from jaxaic._extras import require
from tests._inputs.cases import trial


@pytest.mark.thorough
def test_plain_use_loads_no_extra():
    program = "import sys, jaxaic; jaxaic.regression([1, 2, 4], [1, 3, 2]); print(*sys.modules)"
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    loaded = set(run.stdout.split())
    assert "jaxaic" in loaded
    assert not loaded & {"formulaic", "matplotlib", "pandas", "polars", "sklearn"}


def test_a_formula_without_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "formulaic", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[formula\]"'):
        ja.regression("y ~ x", trial())


def test_the_estimators_without_their_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    monkeypatch.delitem(sys.modules, "jaxaic.sklearn", raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[sklearn\]"'):
        import jaxaic.sklearn  # noqa: F401


def test_a_broken_extra_keeps_its_own_error(monkeypatch, tmp_path):
    (tmp_path / "broken_extra.py").write_text("import its_absent_dependency")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="its_absent_dependency"):
        require("broken_extra", "plot")
