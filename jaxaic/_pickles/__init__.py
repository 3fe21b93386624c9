"""Pickles that outlive renames and moves of the code.

A pickle holds each of the package's objects as a call of `jaxaic.restore_pickled`, with a version,
a stable name such as "results.Result", and fields under stable names. `_table.py` says what those
names stand for today, and is the only file here that a new or renamed type or field touches.
"""

from jaxaic._pickles._old_paths import answer_to_old_paths
from jaxaic._pickles._state import dumps, register_types, restore_pickled

__all__ = ["answer_to_old_paths", "dumps", "register_types", "restore_pickled"]
