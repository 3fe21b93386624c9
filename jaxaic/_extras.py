"""Optional packages, imported only when a feature needs them."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the `extra` that brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise  # The package is there and broken, which installing the extra would not mend.
        raise ImportError(
            f"This feature needs {package}, which is not installed. In jaxaic's source folder, "
            f'run: pip install ".[{extra}]"',
            name=package,
        ) from error
