"""Where and how a kernel runs: on the host as it is written, or compiled for devices."""

from jaxaic._devices._compiling import as_new_views, lightly_optimised
from jaxaic._devices._host import HOST, Host, worth_compiling
from jaxaic._devices._platform import for_backend, on_each_platform, shaped_for
from jaxaic._devices._team import Team, apart

__all__ = [
    "HOST",
    "Host",
    "Team",
    "apart",
    "as_new_views",
    "for_backend",
    "lightly_optimised",
    "on_each_platform",
    "shaped_for",
    "worth_compiling",
]
