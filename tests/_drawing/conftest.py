from tests.plot.conftest import figures_off_screen  # noqa: F401
