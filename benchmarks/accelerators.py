"""What XLA's compilers for an A100 and a TPU v5e make of the main programs. Nothing is run.

Each target compiles in a process of its own, under the Python that `JAXAIC_A100_PYTHON` or
`JAXAIC_TPU_PYTHON` names. docs/compilation.md says what to install there.
"""

import importlib.util
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import jax
import numpy as np

from benchmarks._hlo import count
from benchmarks._programs import programs
from benchmarks.harness import Row, benchmark

_A100_LIMITS = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "threads_per_warp": 32,
    "threads_per_block_limit": 2**10,
    "threads_per_core_limit": 2**11,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "l2_cache_size": 40 * 2**20,
    "device_memory_size": 79_050_250_240,
    "memory_bandwidth": 2039 * 10**9,
}
_PACKAGES = {"A100": "jax_cuda13_plugin", "TPU": "libtpu"}
# Without these, and with a network, libtpu asks a cloud's metadata server where it is.
_TPU_SETTINGS = {
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
}


def _described_device(target: str) -> jax.Device:
    from jax.experimental.topologies import get_topology_desc

    if target == "TPU":
        return get_topology_desc("v5e:2x2", "tpu").devices[0]
    limits = " ".join(f"{name}: {value}" for name, value in _A100_LIMITS.items())
    description = (
        f"gpu_device_info {{ {limits} cuda_compute_capability {{ major: 8 }} }} "
        'platform_name: "CUDA" dnn_version_info { major: 9 minor: 10 } '
        'device_description_str: "A100"'
    )
    return get_topology_desc("a100", "cuda", topology="1x1x1", target_config=description).devices[0]


def _compile_all(target: str, wanted: str) -> None:
    """Print a line for each program: its name, its compile time and its counts, between tabs."""
    if importlib.util.find_spec(_PACKAGES[target]) is None:
        print(f"every program\t\tskipped: {_PACKAGES[target]} is not installed")
        return
    mesh = jax.sharding.Mesh(np.array([_described_device(target)]), ("device",))
    sharding = jax.NamedSharding(mesh, jax.sharding.PartitionSpec())

    def described(leaf: object) -> jax.ShapeDtypeStruct:
        shape = jax.eval_shape(lambda leaf: leaf, leaf)
        return jax.ShapeDtypeStruct(shape.shape, shape.dtype, sharding=sharding)

    for name, function, arguments in programs("tpu" if target == "TPU" else "gpu"):
        if wanted not in name:
            continue
        lowered = function.lower(*jax.tree.map(described, arguments))
        if "f64" in lowered.as_text():
            raise AssertionError(f"{name} holds float64")
        start = sum(os.times()[:4])
        program = lowered.compile()
        seconds, counts = sum(os.times()[:4]) - start, count(program.as_text())
        note = f"{program.memory_analysis().temp_size_in_bytes / 1e6:.0f} MB"
        if target == "A100":  # A TPU runs its own loops.
            note += (
                f"; {counts.launches:,} launches, {counts.waits} waits, {counts.each_turn} a turn"
            )
            note += f"; longest loop {counts.longest}"
        print(f"{name}\t{seconds}\t{note}", flush=True)


@benchmark
def accelerators() -> Iterator[Row]:
    """The first call is the compiler's CPU time. `JAXAIC_PROGRAM` picks programs by their names."""
    for target in _PACKAGES:
        command = [
            os.environ.get(f"JAXAIC_{target}_PYTHON", sys.executable),
            "-m",
            __name__,
            target,
        ]
        settings = {"JAX_PLATFORMS": "cpu"}
        if target == "TPU":
            if not shutil.which("unshare"):
                yield Row("TPU", note="skipped: it needs `unshare`, to run without a network")
                continue
            command, settings = (
                ["unshare", "--net", "--map-root-user", *command],
                settings | _TPU_SETTINGS,
            )
        elif assembler := shutil.which("ptxas"):
            settings["XLA_FLAGS"] = (
                f"--xla_gpu_cuda_data_dir={Path(assembler).resolve().parents[1]}"
            )
        with subprocess.Popen(
            command, env=os.environ | settings, stdout=subprocess.PIPE, text=True
        ) as child:
            for line in child.stdout:
                name, seconds, note = line.rstrip("\n").split("\t")
                yield Row(f"{target}: {name}", float(seconds) if seconds else None, note=note)
        if child.returncode:
            raise AssertionError(f"Compiling for the {target} failed.")


if __name__ == "__main__":
    _compile_all(sys.argv[1], os.environ.get("JAXAIC_PROGRAM", ""))
