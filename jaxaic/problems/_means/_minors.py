"""A batch of mean candidates' statistics from principal minors.

Choosing basis vectors B for the mean d is a one-response regression with Gram matrix B'PB.
Names and units are those of `MeanResiduals`.
"""

from collections.abc import Set
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxaic.linalg import Gram, Subsets, positive, trusted_difference
from jaxaic.problems._means._problem import Means


def whitened(xp: Any, problem: Means, ridge: Any, columns: Any) -> Any:
    """M @ columns, for some M with M'M = P. `columns=None` stands for the identity."""
    v, u, whitener = problem.spectrum
    if ridge is None and whitener is not None:
        return whitener.T if columns is None else whitener.T @ columns
    ridge = xp.nan if ridge is None else ridge
    along = u.T if columns is None else u.T @ columns
    inside = along / xp.sqrt(v + ridge)[:, None]
    if not problem.wide:
        return inside
    columns = xp.eye(problem.p) if columns is None else columns
    return u @ inside + (columns - u @ along) / xp.sqrt(ridge)


class MeanMinors:
    """Holds the Gram matrices, so build it outside any loop. XLA drops those that go unused."""

    shared_names = frozenset({"log_det", "precision_trace", "square_trace"})
    names = frozenset(
        {"distance", "evidence", "square_distance", "complement_trace", "complement_square_trace"}
    )
    listed_only: frozenset[str] = frozenset()

    def __init__(self, problem: Means, ridge: Array | None, needs: Set[str]) -> None:
        self.problem, self.needs = problem, needs
        v, u, whitener = problem.spectrum
        missing = problem.p - len(v)
        if ridge is None:
            self.system = self._system(None)
            log_det = precision_trace = jnp.nan * problem.N
            if whitener is not None:
                log_det = -2 * jnp.log(jnp.abs(jnp.diag(whitener))).sum()
                precision_trace = jnp.sum(whitener**2)
            self.slope = jax.tree.map(lambda entry: jnp.nan * entry, self.system)
        else:
            ridge = ridge / problem.scale**2
            self.system, self.slope = jax.jvp(self._system, (ridge,), (jnp.ones_like(ridge),))
            log_det = jnp.log(v + ridge).sum() + missing * jnp.log(ridge)
            precision_trace = jnp.sum(1 / (v + ridge)) + missing / ridge
        shared = {"log_det": log_det, "precision_trace": precision_trace, "square_trace": v @ v}
        self.shared = {name: shared[name] for name in sorted(self.shared_names & needs)}
        self.square_trace = shared["square_trace"]
        along = u if problem.basis is None else problem.basis.T @ u
        self.v, self.v_squared = Gram.of(along, v), Gram.of(along, v**2)
        self.plain = (
            Gram.of(u[:, :0], shift=1) if problem.basis is None else Gram.of(problem.basis.T)
        )

    def _system(self, ridge: Array | None) -> tuple[Array, Gram, Gram]:
        """d'Pd, B'PB and B'Pdd'PB, with B scaled so that B'PB has a diagonal of order 1."""
        problem = self.problem
        d = whitened(jnp, problem, ridge, problem.d[:, None])
        if problem.basis is None and problem.wide:
            v, u, _ = problem.spectrum
            ridge = jnp.nan * problem.N if ridge is None else ridge
            shrink = v / (v + ridge)
            cross = (problem.d - u @ (shrink * (problem.d @ u))) / jnp.sqrt(ridge)
            return jnp.sum(d**2), Gram.of(u, -shrink, shift=1), Gram.of(cross[:, None])
        rows = whitened(jnp, problem, ridge, problem.basis).T
        rows = rows / jnp.sqrt(positive(jnp, jnp.sum(rows**2, axis=1, keepdims=True)))
        return jnp.sum(d**2), Gram.of(rows), Gram.of(rows @ d)

    def hopeless(self, size: Array) -> Array:
        """Where NaN means that a statistic does not exist, so that no other method need try."""
        return (size > self.problem.p) | ~self.problem.finite

    def _chosen_trace(self, subsets: Subsets, gram: Gram) -> Array:
        """The trace of a matrix on the span of the chosen vectors."""
        if self.problem.basis is None:
            return subsets.total(gram.diagonal)
        return subsets.trace(self.plain, gram)

    def __call__(self, subsets: Subsets) -> dict[str, Array]:
        problem, needs = self.problem, self.needs

        def distance(system: tuple[Array, Gram, Gram]) -> Array:
            total, a, h = system
            # Scores take log(1 + w e'Pe), so the digits that count are those of 1/w + e'Pe.
            return trusted_difference(total + 1 / problem.w, subsets.trace(a, h)) - 1 / problem.w

        found = {"size": subsets.total(jnp.ones(problem.columns, problem.dtype))}
        if "square_distance" in needs:
            found["distance"], slope = jax.jvp(distance, (self.system,), (self.slope,))
            found["square_distance"] = -slope
        elif "distance" in needs:
            found["distance"] = distance(self.system)
        if "evidence" in needs:
            found["evidence"] = subsets.total(problem.evidence)
        if "complement_trace" in needs:
            found["complement_trace"] = 1 - self._chosen_trace(subsets, self.v)
        if "complement_square_trace" in needs:
            found["complement_square_trace"] = (
                self.square_trace
                - 2 * self._chosen_trace(subsets, self.v_squared)
                + subsets.square_trace(self.plain, self.v)
            )
        return found
