import pytest

from jaxaic.search._exhaustive import _doubling


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    """Give even the small test problems a head, so that exhaustive searches take many blocks."""
    monkeypatch.setitem(_doubling._TAIL_TERMS, "cpu", 7)
