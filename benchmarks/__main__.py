"""Run benchmarks and print their figures as Markdown tables."""

import argparse
import importlib
import os
import pkgutil
import platform
import subprocess
import sys

import jax

import benchmarks
from benchmarks.harness import BENCHMARKS, Row, peak_memory


def _duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def _line(row: Row) -> str:
    own = row.warm or row.first
    ratio = ""
    if own and row.baseline_time:
        times = row.baseline_time / own
        ratio = f"{float(f'{times:.3g}'):,g}x"
    baseline = f"{row.baseline} {_duration(row.baseline_time)}".strip()
    cells = row.case, _duration(row.first), _duration(row.warm), baseline, ratio, row.note
    return f"| {' | '.join(cells)} |"


def _run_here(name: str) -> None:
    jax.config.update("jax_enable_x64", True)
    print(f"\n### {name}\n\n| case | first call | warm | baseline | ratio | note |")
    print("|---|---|---|---|---|---|", flush=True)
    for row in BENCHMARKS[name]():
        print(_line(row), flush=True)
    print(f"\nPeak memory: {peak_memory()}.", flush=True)


def main() -> int:
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"benchmarks.{module.name}")
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; default all")
    parser.add_argument("--here", action="store_true", help="run in this process, for profiling")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"unknown benchmarks: {', '.join(sorted(unknown))}")
    names = options.names or list(BENCHMARKS)
    if options.here:
        for name in names:
            _run_here(name)
        return 0
    # A child names the devices, so that this process never holds an accelerator.
    print(f"Python {platform.python_version()}, jax {jax.__version__}, {os.cpu_count()} cores")
    sys.stdout.flush()
    subprocess.run([sys.executable, "-c", "import jax; print(jax.devices())"], check=True)
    command = [sys.executable, "-m", "benchmarks", "--here"]
    return max(subprocess.run([*command, name], check=False).returncode for name in names)


if __name__ == "__main__":
    sys.exit(main())
