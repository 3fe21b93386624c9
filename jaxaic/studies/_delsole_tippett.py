"""DelSole and Tippett (2021), Correcting the corrected AIC."""

from collections.abc import Iterator

from jaxaic.simulation import Simulation, designs, simulate, with_error
from jaxaic.studies._tables import beside, markdown, published

_CRITERIA = "aic", "aicc", "aicr"


def simulations(replicates: int = 10_000, seed: int = 0) -> Iterator[str]:
    """DelSole and Tippett (2021): tables 1 and 2, and the curves of figures 1 and 2."""
    for number, make in (1, designs.delsole_tippett), (2, designs.delsole_tippett_autoregression):
        same, random = (
            simulate(seed, design, _CRITERIA, design.masks, replicates=replicates)
            for design in (make("same"), make("random"))
        )
        yield _frequencies(number, same)
        yield _curves(number, same, random)


def _frequencies(number: int, study: Simulation) -> str:
    rows = [row for row in published("delsole_tippett") if row["table"] == str(number)]
    printed = {int(row["predictors"]): row for row in rows}
    cells = [
        [size, *(beside(study[c].frequency[size], printed[size][c], 3) for c in _CRITERIA)]
        for size in printed
    ]
    title = f"Table {number}: share choosing each model in {study.replicates:,} replicates"
    return markdown(f"{title} (published).", ["predictors", *_CRITERIA], cells)


def _curves(number: int, same: Simulation, random: Simulation) -> str:
    cells = [
        [size, *(f"{score:.2f}" for score in same.score[:, size])]
        + [with_error(one.risk[0, size], one.se.risk[0, size]) for one in (same, random)]
        for size in range(len(same.masks))
    ]
    header = ["predictors", *_CRITERIA, "risk, same design", "risk, random design"]
    return markdown(f"Figure {number}: mean scores, and risks ± standard error.", header, cells)
