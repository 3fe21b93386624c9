"""Exact searches beside R's lmSubsets, subselect and leaps, where R has them."""

import shutil
import subprocess
from collections.abc import Callable, Iterator

import jaxaic as ja
from benchmarks.first_calls import in_new_process, public
from benchmarks.harness import DATA, Row, benchmark, diabetes, yeast

# Each script times one call, and prints the seconds and then one model a line, counting from 0.
_READ = """
given <- commandArgs(TRUE); k <- as.integer(given[2]); penalty <- given[3]
read <- function(name) as.matrix(read.csv(file.path(given[1], paste0(name, ".csv"))))
timed <- function(call) {
  start <- Sys.time(); force(call)
  writeLines(format(as.numeric(Sys.time() - start, units = "secs"))); call
}
show <- function(columns) writeLines(paste(sort(columns) - 1, collapse = " "))
d <- read("diabetes64"); x <- d[, 1:k]; y <- d[, 65]
marked <- function(row) show(which(unlist(row)[-1]))
"""
_SCRIPTS = {
    "lmSubsets::lmSelect": """library(lmSubsets)
fit <- timed(lmSelect(x, y, penalty = penalty)); marked(fit$subset[1, ])""",
    "lmSubsets::lmSubsets": """library(lmSubsets); fit <- timed(lmSubsets(x, y))
for (size in 1:k) marked(fit$subset[size + 1, ])""",
    "leaps::regsubsets": """library(leaps)
fit <- summary(timed(regsubsets(x, y, nvmax = k, really.big = TRUE)))
for (size in 1:k) show(which(fit$which[size, -1]))""",
    "subselect::eleaps": """library(subselect)
m <- lmHmat(read("yeast_x")[, 1:k], read("yeast_y"))
fit <- timed(eleaps(m$mat, 1, k - 1, H = m$H, r = m$r, criterion = "Tau2", timelimit = 600))
for (size in 1:(k - 1)) show(fit$bestsets[size, 1:size])""",
}


def _peer(name: str, columns: int, criterion: str) -> tuple[float, list[list[int]]] | None:
    """Its time and its models, or None if R lacks it."""
    check = ["Rscript", "-e", f"library({name.partition(':')[0]})"]
    if (
        not shutil.which("Rscript")
        or subprocess.run(check, capture_output=True, check=False).returncode
    ):
        return None
    command = ["Rscript", "-e", _READ + _SCRIPTS[name], DATA, str(columns), criterion.upper()]
    seconds, *models = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    return float(seconds), [list(map(int, model.split())) for model in models]


def proof(data: str, columns: int, criterion: str, each_size: bool) -> Callable:
    """The peers find one model, or one of each size, so the list has one model too."""
    X, Y = {"diabetes": diabetes, "yeast": yeast}[data](columns)
    return lambda: ja.select(
        ja.regression(X, Y), criterion, "branch_and_bound", top=1, each_size=each_size
    )


@benchmark
def peers() -> Iterator[Row]:
    for data, columns, criterion, name in [
        ("diabetes", 40, "bic", "lmSubsets::lmSelect"),
        ("diabetes", 50, "bic", "lmSubsets::lmSelect"),
        ("diabetes", 50, "aic", "lmSubsets::lmSelect"),
        ("diabetes", 64, "bic", "lmSubsets::lmSelect"),
        ("diabetes", 40, "bic", "leaps::regsubsets"),
        ("diabetes", 40, "bic", "lmSubsets::lmSubsets"),
        ("diabetes", 50, "bic", "lmSubsets::lmSubsets"),
        ("yeast", 25, "aicc", "subselect::eleaps"),
    ]:
        each_size = not name.endswith("lmSelect")
        run = in_new_process(
            proof, data, columns, criterion, each_size, runs=1 if columns > 50 else 3
        )
        case = f"{data} {columns}, " + ("every size" if each_size else f"`{criterion}`")
        row = Row(case, run["first"], run["warm"], f"`{name}`", note=run["note"])
        if (theirs := _peer(name, columns, criterion)) is None:
            yield row._replace(note=f"{row.note}; the peer is skipped, as R lacks it")
            continue
        ours = run["sizes"][1:] if each_size else [run["best"]]
        if theirs[1] != ours[: len(theirs[1])]:
            raise AssertionError(f"{case}: {name} finds {theirs[1]}, and jaxaic {ours}")
        yield row._replace(baseline_time=theirs[0])
    run = in_new_process(public, "isoprenoid", runs=1)
    yield Row("isoprenoid, all defaults", run["first"], run["warm"], note=run["note"])
