import jax
import pytest


@pytest.fixture(autouse=True)
def x64():
    """Tests run in float64. One that wants float32 says `with jax.enable_x64(False)`."""
    with jax.enable_x64(True):
        yield
