"""Saving a long search, so that the same call can go on from where it was.

A checkpoint is a NumPy `.npz` archive of plain arrays: `format`, `version`, a `fingerprint` of
the data and options, the leaderboard, and the search's own state.
"""

import contextlib
import hashlib
import os
import secrets
import shutil
import time
import warnings
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxaic.problems import Regression
from jaxaic.search._core._job import Job

_FORMAT, _VERSION = "jaxaic checkpoint", 1
_SECONDS_BETWEEN_SAVES = 10.0
_DAMAGE = OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error

State = dict[str, np.ndarray]


def _options(job: Job, search: str) -> str:
    """A digest of all that must match exactly."""
    problem, criterion = job.problem, job.criterion
    numbers = [np.asarray(leaf, float).tolist() for leaf in jax.tree.leaves(criterion)]
    space = [None if part is None else np.asarray(part).tolist() for part in job.space]
    described = search, criterion.name, numbers, job.board.top, problem.kind, problem.p, space
    described += ("each size",) * (job.each_size and search != "exhaustive")  # type: ignore[assignment]
    return hashlib.sha256(repr(described).encode()).hexdigest()


def _sketch(job: Job) -> np.ndarray:
    """Numbers that change with any change of the data, but not with another machine's rounding."""
    problem = job.problem
    if isinstance(problem, Regression):
        parts = [problem.x, problem.y]
        extra = [problem.n, problem.intercept, problem.future, problem.random]
        scales = [problem.x_scale, problem.y_scale]
    else:
        parts = [problem.root]
        extra = [problem.N, problem.w, problem.d, problem.basis]
        scales = [problem.scale]
    # Inner products between columns are all that a rotation of the rows leaves alone.
    columns = np.concatenate(parts, axis=1)
    mixture = np.cos(np.arange(2.0 * columns.shape[1]) ** 2).reshape(-1, 2)
    logs = [np.log(np.where(scale > 0, scale, 1)) for scale in scales]
    kept = [columns.T @ (columns @ mixture), *logs, *(part for part in extra if part is not None)]
    return np.concatenate([np.ravel(part).astype(float) for part in kept])


class Checkpoint:
    """Does nothing for a job without a checkpoint path."""

    def __init__(self, job: Job, search: str) -> None:
        self.job, self.path, self._saved_at = job, job.checkpoint, -np.inf
        self._failing = False
        if self.path is not None:
            self._identity = {"options": np.array(_options(job, search)), "sketch": _sketch(job)}

    def _refusal(self, problem: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} {problem}. It is left as it is: give another path, or "
            f"remove it to start again."
        )

    def _read(self) -> State:
        assert self.path is not None
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                state = {name: archive[name] for name in archive.files}
            ours, version = str(state["format"]) == _FORMAT, int(state["version"])
            intact = version != _VERSION or str(state.pop("digest")) == _digest(state)
        except _DAMAGE as error:
            raise self._refusal(f"is damaged or not a checkpoint ({error!r})") from error
        if not (ours and intact):
            raise self._refusal("is damaged or not a checkpoint")
        if version != _VERSION:
            raise self._refusal(f"has format version {version}, and this jaxaic reads {_VERSION}")
        if state["options"] != self._identity["options"]:
            raise self._refusal("was written with another criterion, search, top or constraint")
        saved, sketch = state["sketch"], self._identity["sketch"]
        if saved.shape != sketch.shape or not np.allclose(saved, sketch, rtol=1e-11, atol=1e-11):
            raise self._refusal("was written for other data")
        scores = self.job.verify(state["masks"])
        if not np.allclose(scores, state["scores"], rtol=1e-7, atol=1e-5):
            raise self._refusal("holds scores that this criterion does not give")
        return state

    def load(self) -> State | None:
        """Restore the job's leaderboard and count, and give the search's state, if there is one."""
        if self.path is None:
            return None
        job, state, failure = self.job, None, None
        try:
            if not Path(os.path.realpath(self.path)).parent.is_dir():
                raise FileNotFoundError(f"The folder of the checkpoint {self.path} does not exist.")
            state = self._read() if self.path.exists() else None
        except (ValueError, OSError) as error:
            failure = error
        # Hosts that went on from different states would wait for each other for ever.
        if job.executor.agree(failure is not None):
            raise failure or self._refusal("was refused on another host")
        if not job.executor.same(-1 if state is None else zlib.crc32(_digest(state).encode()) >> 1):
            raise self._refusal("is not the same file on every host, as on a shared file system")
        if state is not None:
            job.board.offer(state["masks"], state["scores"])
            job.scored = int(state["scored"])
        return state

    def save(self, state: Callable[[], dict[str, Any]], now: bool = False) -> None:
        """Replace the file in one step, unless it was written a moment ago. A failure warns."""
        recent = time.monotonic() - self._saved_at < _SECONDS_BETWEEN_SAVES
        if self.path is None or not self.job.executor.agree(now or not recent):
            return
        # Every host takes part in gathering the state from the devices.
        own, self._saved_at = state(), time.monotonic()
        if not self.job.executor.leads:
            return
        masks, scores = self.job.board.members()
        arrays = {"format": _FORMAT, "version": _VERSION, **self._identity, **own}
        arrays |= {"masks": masks, "scores": scores, "scored": self.job.scored}
        arrays = {name: np.asarray(array) for name, array in arrays.items()}
        try:
            _replace(self.path, {"digest": np.array(_digest(arrays)), **arrays})
        except OSError as error:
            if not self._failing:
                warnings.warn(
                    f"The checkpoint {self.path} could not be written ({error}). The search goes "
                    f"on, and any earlier checkpoint there is still whole.",
                    stacklevel=2,
                )
            self._failing = True
        else:
            self._failing = False
        self._saved_at = time.monotonic()


def _replace(path: Path, arrays: State) -> None:
    """Write an archive in one step, through any symbolic link and with the old file's mode."""
    path = Path(os.path.realpath(path))
    partial = path.with_name(f"{path.name}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            # There may be no old file, or a file system that has no modes.
            with contextlib.suppress(OSError):
                shutil.copymode(path, partial)
            np.savez(file, **arrays)  # type: ignore[arg-type]
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _digest(state: State) -> str:
    """Covers names and shapes too, which the archive's own checksums do not."""
    digest = hashlib.sha256()
    for name, array in sorted(state.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
