"""Every criterion written out with p x p matrices in NumPy, one candidate at a time.

This is what the library is tested against, so it shares no code with it and takes no shortcuts.
The notation is that of docs/criteria.md.
"""

from math import comb, inf, log, pi, sqrt

import numpy as np
from numpy.linalg import inv

tr = np.trace


def logdet(matrix):
    return np.linalg.slogdet(matrix)[1]


def rank(matrix):
    """The rank, whatever the units of the columns."""
    lengths = np.linalg.norm(matrix, axis=0)
    scaled = matrix[:, lengths > 0] / lengths[lengths > 0]
    return np.linalg.matrix_rank(scaled, tol=1e-10) if scaled.size else 0


def a1(V, m):
    return tr(V) / (m * len(V))


def a2(V, m):
    return (tr(V @ V) - tr(V) ** 2 / m) / ((m - 1) * (m + 2) * len(V))


def scatter(design, Y):
    residuals = Y - design @ np.linalg.lstsq(design, Y, rcond=1e-12)[0]
    return residuals.T @ residuals


def regression_score(
    name,
    X,
    Y,
    mask,
    *,
    intercept=True,
    weights=None,
    future=None,
    random=None,
    ridge=None,
    c=None,
    gamma=1.0,
):
    """The score of one candidate: +inf for dependent columns or outside the criterion's range."""
    X, mask = np.asarray(X, float), np.asarray(mask, bool)
    Y = np.asarray(Y, float).reshape(len(X), -1)

    def with_intercept(columns):
        return np.column_stack([np.ones(len(columns)), columns]) if intercept else columns

    full = with_intercept(X)
    chosen = np.concatenate([[True], mask]) if intercept else mask
    if weights is not None:
        weights = np.asarray(weights, float)
        kept = weights > 0
        # With a geometric mean of 1, the likelihood's term in Σ log w is zero.
        root = np.sqrt(weights[kept] / np.exp(np.log(weights[kept]).mean()))[:, None]
        full, Y = root * full[kept], root * Y[kept]
    design = full[:, chosen]

    (n, p), k, K = Y.shape, design.shape[1], rank(full)
    if rank(design) < k:
        return inf
    V, W, eye = scatter(design, Y), scatter(full, Y), np.eye(p)
    L = p * log(2 * pi) + logdet(V / n)
    d = k * p + p * (p + 1) / 2
    g = n - k - p - 1
    s = n - K - p - 1

    if name in ("aic", "bic", "hq", "gic", "ebic"):
        if n - k < p:
            return inf
        cost = {"aic": 2, "bic": log(n), "hq": 2 * log(log(n)), "gic": c, "ebic": log(n)}[name]
        extra = 2 * gamma * log(comb(len(mask), int(mask.sum()))) if name == "ebic" else 0
        return n * L + n * p + cost * d + extra

    if name == "aicc":
        return n * L + n * p * (n + k) / g if g > 0 else inf

    if name == "maic":
        if g <= 0 or n - K < p:
            return inf
        E = (n - k) / (n - K) * W @ inv(V) - eye
        return n * L + n * p * (n + k) / g + 2 * k * tr(E) - tr(E) ** 2 - tr(E @ E)

    if name in ("aicm", "aicr"):
        if g <= 0 or not intercept:
            return inf
        kr = k - 1 if name == "aicr" else int((np.asarray(random, bool) & mask).sum())
        return n * L + n * p * (n + k - kr) / g * (1 + kr / (n - k - 1))

    if name in ("paic", "mpaic"):
        if g <= 0 or (name == "mpaic" and s <= 0):
            return inf
        Z = with_intercept(np.asarray(future, float))
        m = len(Z)
        H = Z[:, chosen] @ np.linalg.pinv(design)
        phi = np.sum(H**2)
        paic = m * L + (m + phi) * n * p / g
        if name == "paic":
            return paic
        gap = Z @ np.linalg.pinv(full, rcond=1e-12) - H
        psi = np.sum(gap**2)
        G = (s * Y.T @ gap.T @ gap @ Y @ inv(W) + (m - psi) * eye) / m
        A = n * inv(s * (V - W) @ inv(W) + (n - K + k) * eye)
        AAG = A @ A @ G
        bracket = (2 + 2 * p + k) * tr(AAG) - tr(A) * tr(AAG) - tr(A @ AAG) - (k + p + 1) * p
        return paic + m * tr(A @ G) + phi * tr(A) - (m + phi) * p + m / n * bracket

    if name == "cp":
        return (n - K) * tr(inv(W) @ V) + 2 * k * p if n - K >= p else inf

    if name == "mcp":
        return s * tr(inv(W) @ V) + 2 * k * p + p * (p + 1) if s > 0 else inf

    if name == "ridge_cp":
        m = n - K
        if m < 1:
            return inf
        P = inv(W + (tr(W) / m if ridge is None else ridge) * eye)
        t = tr(W @ P) / m
        mu = t / (1 - t)
        return p / mu * tr(P @ (V - W)) + m * p + 2 * k * p

    m = n - k
    if m < 1:
        return inf
    if name == "spherical":
        return n * p * (log(2 * pi) + 1) + n * p * log(tr(V) / (n * p)) + 2 * (p * k + 1)
    if name == "diagonal":
        return n * p * (log(2 * pi) + 1) + n * np.log(np.diag(V) / n).sum() + 2 * p * (k + 1)

    lam = sqrt(p) * a1(V, m) if ridge is None else ridge
    S = (V + lam * eye) / n
    F = n * p * log(2 * pi) + n * logdet(S)
    if name == "ridge_naive":
        return F + n * p - lam * tr(inv(S)) + 2 * (p * k + p * (p + 1))
    if name == "ridge_candidate":
        if m < 2:
            return inf
        r = a2(V, m) / a1(V, m) ** 2
    elif name == "ridge_full":
        if n - K < 2:
            return inf
        r = a2(W, n - K) / a1(W, n - K) ** 2
    elif name == "ridge_identity":
        r = 1
    else:
        raise KeyError(name)
    b = sqrt(p) * (1 + r / p * (2 / m - m * sqrt(p) / (1 + sqrt(p))))
    return F + n * (n + k) * b


def mean_score(name, samples, mask, *, basis=None, ridge=None):
    """The same for a mean or a difference. `samples` is a sequence of one table or two."""
    samples = [np.asarray(sample, float) for sample in samples]
    g, p = len(samples), samples[0].shape[1]
    N = sum(len(sample) for sample in samples)
    n, eye = N - g, np.eye(p)
    V = sum((Y - Y.mean(axis=0)).T @ (Y - Y.mean(axis=0)) for Y in samples)
    if g == 1:
        d, w = samples[0].mean(axis=0), N
    else:
        d = samples[0].mean(axis=0) - samples[1].mean(axis=0)
        w = len(samples[0]) * len(samples[1]) / N

    B = (eye if basis is None else np.asarray(basis, float))[:, np.asarray(mask, bool)]
    r = B.shape[1]
    q = p - r
    needed = {"aic": p, "bic": p, "aicc": p + 2, "ridge_large_p": 2, "ridge_sqrt_n": 2}
    if rank(B) < r or n < needed.get(name, 1):
        return inf

    s = {
        "aic": 0,
        "bic": 0,
        "aicc": 0,
        "ridge_large_n": sqrt(n * p),
        "ridge_large_p": sqrt(p),
        "ridge_identity": sqrt(p),
        "ridge_sqrt_n": sqrt(n),
        "ridge_naive": p,
    }[name]
    if ridge is not None:
        s = ridge / a1(V, n)
    lam = s * a1(V, n)
    P = inv(V + lam * eye)
    e = d - B @ inv(B.T @ P @ B) @ B.T @ P @ d
    S = (V + lam * eye + w * np.outer(e, e)) / N
    F = N * p * log(2 * pi) + N * logdet(S)
    c = p * (p + 1 + 2 * g)

    if name in ("aic", "bic"):
        return F + N * p + (2 if name == "aic" else log(N)) * (p * (p + 1) / 2 + r + (g - 1) * p)
    if name == "aicc":
        saving = N * q * (2 * n - q + 2 * g - 1) / ((n - q) * (n - q - 1))
        return F + N * p + N * c / (n - p - 1) - saving
    if name == "ridge_naive":
        return F + N * p - lam * tr(inv(S)) + 2 * (p * (p + 1) + r + (g - 1) * p)
    if name == "ridge_large_n":
        if g == 1:
            q1, q2 = q * (3 * q + 5), 2 * q * (q + 1) * (2 * q + 3)
        else:
            q1, q2 = 3 * q * (q + 3), q * (q + 3) * (4 * q + 5)
        D = c - 2 * q + (c * (p + 1 + g) - q1) / n + (c * (p + 1) * (p + 1 + g) - q2) / n**2
        return F + N * p + D - N * lam * tr(P)

    if name == "ridge_identity":
        A1 = A2 = C1 = C2 = 1
    else:
        A1, A2, C1, C2 = a1(V, n), a2(V, n), 0, 0
        if q > 0:
            C = np.linalg.qr(B, mode="complete")[0][:, r:]
            C1, C2 = a1(C.T @ V @ C, n), a2(C.T @ V @ C, n)
    h = (
        N * p / s * (N + g - q * C1 / (p * A1)) * (1 + 2 * A2 / (n * p * A1**2))
        - N * (N + g) * n * A2 / ((1 + s / p) * s * A1**2)
        - (2 * g - 1) * N * q * C2 / (s * A1 * (s * A1 + q * C1))
    )
    return F + h
