"""Selection with tests beside R's vegan, where R has it; and tests and effects on wide data."""

import shutil
import statistics
import subprocess
from collections.abc import Callable, Iterator

import numpy as np

import jaxaic as ja
from benchmarks.first_calls import in_new_process
from benchmarks.harness import DATA, Row, benchmark, isoprenoid, timed

# It prints the seconds, after loading the package and the data, and then the terms selected.
_VEGAN = """
suppressMessages(library(vegan)); set.seed(1)
read <- function(name) read.csv(file.path(commandArgs(TRUE), name), stringsAsFactors = TRUE)
sites <- read("mite_env.csv"); species <- decostand(read("mite_species.csv"), "hellinger")
start <- Sys.time()
model <- ordiR2step(rda(species ~ 1, sites), rda(species ~ ., sites), trace = FALSE)
tests <- anova(model, by = "margin", permutations = 999)
cat(as.numeric(Sys.time() - start, units = "secs"), labels(terms(model)))
"""


def _vegan(runs: int = 3) -> tuple[float, list[str]] | None:
    """Its median time in a new process and its terms, or None if R lacks it."""
    check = ["Rscript", "-e", "library(vegan)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        return None
    command = ["Rscript", "-e", _VEGAN, str(DATA)]
    printed = [subprocess.check_output(command, text=True).split() for _ in range(runs)]
    return statistics.median(float(words[0]) for words in printed), printed[0][1:]


def mite() -> Callable:
    """From the two frames to the tests, all by default."""
    import pandas as pd

    sites = pd.read_csv(DATA / "mite_env.csv", keep_default_na=False)
    counts = pd.read_csv(DATA / "mite_species.csv")
    species = np.sqrt(counts.div(counts.sum(axis=1), axis=0))
    return lambda: ja.select(ja.regression(sites, species)).tests()


@benchmark
def reporting() -> Iterator[Row]:
    """The peak memory is that of the selection, tests and effects on isoprenoid."""
    run, theirs = in_new_process(mite), _vegan()
    note = f"warm {run['warm'] * 1e3:.0f} ms; jaxaic selects {', '.join(sorted(mite()().terms))}"
    # With no warm time in the row, its ratio is that of the first call.
    row = Row("mite, selection and tests", run["first"], baseline="`ordiR2step` and `anova`")
    if theirs is None:
        yield row._replace(note=f"{note}; vegan is skipped, as R lacks it")
    else:
        note += f"; vegan selects {', '.join(sorted(theirs[1]))}"
        yield row._replace(baseline_time=theirs[0], note=note)
    result = ja.select(ja.regression(*isoprenoid()), search="stepwise")
    for method in result.tests, result.effects:
        first, warm, _ = timed(method, repeats=1)
        terms = f"{len(result.selected)} terms selected"
        yield Row(f"isoprenoid, `{method.__name__}`", first, warm, note=terms)
