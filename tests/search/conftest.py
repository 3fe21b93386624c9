import functools

import jax
import pytest

import jaxaic as ja
from jaxaic.search._exhaustive import _doubling
from tests.tiers import sampled


@pytest.fixture
def several_blocks(monkeypatch):
    """Give even the small test problems a head, so that exhaustive searches take many blocks."""
    monkeypatch.setitem(_doubling._TAIL_TERMS, "cpu", 7)


@pytest.fixture(params=sampled(["host", "compiled"], "host"))
def select(request, several_blocks):
    """`ja.select` by each route, which must give the same models, order and proofs."""
    return functools.partial(ja.select, devices=None if request.param == "host" else jax.devices())
