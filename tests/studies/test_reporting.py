"""The command that measures the error rates of tests and effects."""

import pytest

from jaxaic.studies import _reporting
from jaxaic.studies.__main__ import main


def test_the_command_counts_what_is_false_and_what_is_found(monkeypatch, capsys):
    clear = _reporting.Design("clear", n=300, terms=4, p=2, factors=2, covariates=1, broad=2)
    monkeypatch.setattr(_reporting, "DESIGNS", [clear])
    main(["reporting", "--replicates", "2"])
    assert "| clear | 100.0 | 0.0 | 0.0 | 0.0 | 100.0 |" in " ".join(
        capsys.readouterr().out.split()
    )
    with pytest.raises(SystemExit):
        main(["reporting", "--designs", "2"])
