"""Saving a long search, so that the same call can go on from where it was.

A checkpoint is a NumPy `.npz` archive of plain arrays: `format`, `version`, digests of
the data and options, the incumbents, and the search's own state.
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

import jax
import numpy as np

from jaxaic._typing import Float
from jaxaic.problems import Problem
from jaxaic.search._core._job import Job
from jaxaic.search._core._request import Request

_FORMAT, _VERSION = "jaxaic checkpoint", 1
_SECONDS_BETWEEN_SAVES = 10.0
_DAMAGE = OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error

State = dict[str, np.ndarray]


def _options(request: Request, search: str) -> str:
    """Digest all that must match exactly."""
    problem, criterion = request.problem, request.criterion
    numbers = [np.asarray(leaf, float).tolist() for leaf in jax.tree.leaves(criterion)]
    space = [None if part is None else np.asarray(part).tolist() for part in request.space]
    each_size = ["each size"] * (request.each_size and search != "exhaustive")
    parts = search, criterion.name, numbers, request.top, problem.kind, problem.p, space, *each_size
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _sketch(problem: Problem) -> Float[np.ndarray, "_"]:
    """Give numbers that change with the data, but not with another machine's rounding."""
    columns, scales, others = problem.identifying_data()
    # Inner products between columns are all that a rotation of the rows leaves alone.
    mixture = np.cos(np.arange(2.0 * columns.shape[1]) ** 2).reshape(-1, 2)
    kept = [columns.T @ (columns @ mixture), np.log(np.where(scales > 0, scales, 1)), *others]
    return np.concatenate([np.ravel(part).astype(float) for part in kept if part is not None])


class Checkpoint:
    """Does nothing for a job without a checkpoint path."""

    def __init__(self, job: Job, search: str) -> None:
        self.job, self.path, self._executor = job, job.checkpoint, job.evaluator.executor
        self._saved_at, self._failing = -np.inf, False
        if self.path is not None:
            self._options, self._sketch = _options(job.request, search), _sketch(job.problem)

    def _refusal(self, problem: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} {problem}. It is left as it is: give another path, or "
            f"remove it to start again."
        )

    def _read(self, path: Path) -> State:
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
                state = {name: archive[name] for name in archive.files}
            ours, version = str(state["format"]) == _FORMAT, int(state["version"])
            intact = version != _VERSION or str(state.pop("digest")) == _digest(state)
        except _DAMAGE as error:
            raise self._refusal(f"is damaged or not a checkpoint ({error!r})") from error
        if not (ours and intact):
            raise self._refusal("is damaged or not a checkpoint")
        if version != _VERSION:
            raise self._refusal(f"has format version {version}, and this jaxaic reads {_VERSION}")
        if str(state["options"]) != self._options:
            raise self._refusal("was written with another criterion, search, top or constraint")
        saved, sketch = state["sketch"], self._sketch
        if saved.shape != sketch.shape or not np.allclose(saved, sketch, rtol=1e-11, atol=1e-11):
            raise self._refusal("was written for other data")
        scores = self.job.evaluator.refit(state["masks"])
        if not np.allclose(scores, state["scores"], rtol=1e-7, atol=1e-5):
            raise self._refusal("holds scores that this criterion does not give")
        return state

    def load(self) -> State | None:
        """Restore the job's incumbents and count, and give the search's state, if there is one."""
        if self.path is None:
            return None
        job, state, failure = self.job, None, None
        try:
            if not Path(os.path.realpath(self.path)).parent.is_dir():
                raise FileNotFoundError(f"The folder of the checkpoint {self.path} does not exist.")
            state = self._read(self.path) if self.path.exists() else None
        except (ValueError, OSError) as error:
            failure = error
        # Hosts that went on from different states would wait for each other for ever.
        if self._executor.agree(failure is not None):
            raise failure or self._refusal("was refused on another host")
        checksum = -1 if state is None else zlib.crc32(_digest(state).encode()) >> 1
        if not self._executor.same(checksum):
            raise self._refusal("is not the same file on every host, as on a shared file system")
        if state is not None:
            job.incumbents.offer(state["masks"], state["scores"])
            job.scored = int(state["scored"])
        return state

    def save(self, state: Callable[[], dict], *, now: bool = False) -> None:
        """Replace the file in one step, unless it was written a moment ago. A failure warns."""
        recent = time.monotonic() - self._saved_at < _SECONDS_BETWEEN_SAVES
        if self.path is None or not self._executor.agree(now or not recent):
            return
        # Every host takes part in gathering the state from the devices.
        own, self._saved_at = state(), time.monotonic()
        if not self._executor.leads:
            return
        masks, scores = self.job.incumbents.members()
        own |= {"format": _FORMAT, "version": _VERSION, "options": self._options}
        own |= {"sketch": self._sketch, "masks": masks, "scores": scores, "scored": self.job.scored}
        arrays = {name: np.asarray(array) for name, array in own.items()}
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
    """Digest the arrays with their names and shapes, which the archive's own checksums miss."""
    digest = hashlib.sha256()
    for name, array in sorted(state.items()):
        digest.update(f"{name} {array.dtype.str} {array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
