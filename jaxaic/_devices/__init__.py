"""Where and how a kernel runs: on the host as it is written, or compiled for devices."""

from jaxaic._devices._compiling import as_new_views, lightly_optimised
from jaxaic._devices._host import HOST, Host, recycle_memory, worth_compiling
from jaxaic._devices._meshes import is_placed, is_sharded, shard_by_shard
from jaxaic._devices._platform import (
    TILE,
    at_once,
    for_backend,
    mapped_over,
    on_each_platform,
    shaped_for,
)
from jaxaic._devices._team import Team, apart

__all__ = [
    "HOST",
    "TILE",
    "Host",
    "Team",
    "apart",
    "as_new_views",
    "at_once",
    "for_backend",
    "is_placed",
    "is_sharded",
    "lightly_optimised",
    "mapped_over",
    "on_each_platform",
    "recycle_memory",
    "shaped_for",
    "shard_by_shard",
    "worth_compiling",
]
