"""The commands that measure error rates."""

from jaxaic.studies import _error_rates
from jaxaic.studies.__main__ import main


def test_the_commands_count_what_is_chosen(monkeypatch, capsys):
    strong = _error_rates.Adjusted("strong", block=2, weights="both", effect=100)
    monkeypatch.setattr(_error_rates, "ADJUSTED", [strong])
    monkeypatch.setattr(_error_rates, "SAMPLES", [_error_rates.Samples("normal", (3, 30), 10)])
    for study in "calibrated-level", "fdr-level":
        main([study, "--replicates", "2"])
    text = " ".join(capsys.readouterr().out.split())
    assert "| strong | 100.0 |" in text
    assert "| normal | 3 + 30 | 10 | 100.0 | 100.0 | 0.0 |" in text
