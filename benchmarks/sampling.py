"""`bayes` and `sample` on a first call, and beside R's BMS and susieR where R has them.

`JAXAIC_RSCRIPT` names the Rscript that has susieR, if it is not the one on the path.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import jaxaic as ja
from benchmarks.first_calls import in_new_process
from benchmarks.harness import DATA, Row, benchmark, diabetes, once, peak_memory
from jaxaic.studies._probabilities import CORRELATED, set_figures, sets_of

_ERROR, _SEEDS, _REPLICATES = 0.02, 3, 20
# It prints the seconds, and then each column's probability.
_BMS = """given <- commandArgs(TRUE); d <- read.csv(given[1])[, c(65, 1:26)]; set.seed(given[3])
start <- Sys.time()
fit <- BMS::bms(d, burn = 1000, iter = as.numeric(given[2]), nmodel = 0, mcmc = "rev.jump",
                g = "UIP", mprior = "uniform", user.int = FALSE)
cat(as.numeric(Sys.time() - start, units = "secs"), coef(fit, order.by.pip = FALSE)[, "PIP"])"""
# For each file it prints a line of sets, with columns counted from 0; and last the seconds.
_SUSIE = """seconds <- 0; invisible(loadNamespace("susieR"))
for (file in commandArgs(TRUE)) {
  d <- as.matrix(read.table(file))
  seconds <- seconds + system.time(fit <- susieR::susie(d[, -1], d[, 1]))[["elapsed"]]
  writeLines(paste(sapply(fit$sets$cs, function(s) paste(s - 1, collapse = ",")), collapse = " "))
}
cat(seconds)"""


def _in_r(package: str, script: str, *arguments: object, rscript: str = "Rscript") -> str | None:
    """What the script prints, or None if R lacks the package."""
    check = [rscript, "-e", f"library({package})"]
    if not shutil.which(rscript) or subprocess.run(check, capture_output=True).returncode:
        return None
    command = [rscript, "-e", script, *map(str, arguments)]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def _unit_effects(n: int, columns: int, p: int) -> tuple[np.ndarray, np.ndarray]:
    """The first five columns have effects of ±1 noise SD on each response."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, columns))
    return X, X[:, :5] @ rng.choice([-1, 1], (5, p)) + rng.normal(size=(n, p))


def finding(*shape: int) -> Callable:
    X, Y = _unit_effects(*shape)

    def call() -> ja.Result:
        result = ja.select(ja.regression(X, Y), "bayes")
        np.testing.assert_array_equal(np.flatnonzero(result.importance > 0.5), range(5))
        return result

    return call


def on_diabetes() -> Callable:
    X, y = diabetes(26)
    return lambda: ja.select(ja.regression(X, y), "bayes")


def _zellner(s):
    """The model that BMS samples: Zellner's prior with g = n, and all models equally likely."""
    return (s.n - 1) * s.xp.log1p(s.n * s.unexplained) - (s.n - 1 - s.size) * s.xp.log1p(s.n)


def _beside_bms() -> Row:
    """Each is held against an enumeration of its own model. BMS doubles its steps as needed."""
    run, problem = in_new_process(on_diabetes), ja.regression(*diabetes(26))
    exact = ja.select(problem, "bayes", "exhaustive").importance
    error = abs(on_diabetes()().importance - exact).max()
    row = Row("diabetes 26", run["first"], note=f"largest error {error:.3f}")
    exact = ja.select(problem, _zellner, "exhaustive").importance
    for steps in 25_000 * 2 ** np.arange(5):
        runs = [_in_r("BMS", _BMS, DATA / "diabetes64.csv", steps, seed) for seed in range(_SEEDS)]
        if None in runs:
            return row._replace(note=f"{row.note}; the peer is skipped, as R lacks it")
        found = np.array([run.split() for run in runs], float)
        if (theirs := np.median(abs(found[:, 1:] - exact).max(1))) <= _ERROR:
            break
    return row._replace(
        baseline="`BMS::bms`",
        baseline_time=np.median(found[:, 0]),
        note=f"{row.note}; BMS has {theirs:.3f} after {steps:,} steps",
    )


@benchmark
def sampling() -> Iterator[Row]:
    """The widest case runs here too, and first, so that the peak memory is its own."""
    finding(100, 20_000, 1)()
    memory = peak_memory()
    for shape, note in ((60, 200, 200), ""), ((100, 20_000, 1), f"; {memory}"):
        run = in_new_process(finding, *shape, runs=1 if note else 3)
        units = f"{run['first'] / run['unit']:.2f} units; finds the five effects{note}"
        yield Row("n = {}, K = {:,}, p = {}".format(*shape), run["first"], run["warm"], note=units)
    yield _beside_bms()


@benchmark
def susie() -> Iterator[Row]:
    """Credible sets with one response, on the data of the first row of the study of them."""
    rng = np.random.default_rng([0, 0, 0])
    drawn = [CORRELATED[0].draw(rng) for _ in range(_REPLICATES)]

    def figures(sets: list[list[list[int]]]) -> str:
        found = set_figures([(some, true) for some, (*_, true) in zip(sets, drawn, strict=True)])
        return "{} sets, {}% with a true term, mean size {}, {}% of true terms found".format(*found)

    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{at}.txt") for at in range(len(drawn))]
        for file, (x, y, _) in zip(files, drawn, strict=True):
            np.savetxt(file, np.c_[y, x])
        printed = _in_r("susieR", _SUSIE, *files, rscript=os.getenv("JAXAIC_RSCRIPT", "Rscript"))
    if printed is None:
        yield Row("`susieR::susie`", note="skipped, as R lacks it")
    else:
        *lines, seconds = printed.split("\n")
        theirs = [[list(map(int, one.split(","))) for one in line.split()] for line in lines]
        yield Row("`susieR::susie`", float(seconds), note=figures(theirs))
    seconds, ours = once(lambda: [sets_of(x, y) for x, y, _ in drawn])
    yield Row("`bayes`", seconds, note=figures(ours))
