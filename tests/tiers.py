"""Compiling every criterion for every route is slow, so a plain run takes a sample.

`pytest -m ""` runs everything.
"""

import pytest

thorough = pytest.mark.thorough


def sampled(values, *quick):
    """Parameters of which a plain run takes those that are `quick`, or print as one that is."""
    values = list(values)
    names = [str(value) for value in values]
    assert set(map(str, quick)) <= set(names)
    return [
        pytest.param(
            *(value if isinstance(value, tuple) else [value]),
            marks=[] if name in map(str, quick) else thorough,
        )
        for value, name in zip(values, names, strict=True)
    ]
