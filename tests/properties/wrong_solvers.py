"""A dense solver written from the paper alone, with switches that each make it subtly wrong."""

import numpy as np
import scipy.linalg

FAULTS = (
    "off by one in sigma2",
    "sigma2 divided by n - p",
    "sign of D",
    "D left at zero",
    "absolute ridge",
    "relative ridge",
    "weak condition",
    "negative variances clipped",
    "noise left in A",
    "noise left in B",
    "B made diagonal",
    "Z taken for unit norm",
    "Z taken for orthogonal",
    "PCs projected afterwards",
    "last factor skipped",
    "factors nearly converged",
    "factors scaled",
    "single precision",
    "variances in rising order",
    "K without the cross terms",
    "C rescaled by n / (n - 1)",
    "one factor too many",
    "input overwritten",
    "crash without factors",
)


def solve(C, Z, p, fault=None):
    n, d = Z.shape
    if fault == "crash without factors" and p == 0:
        raise IndexError("no factors")
    if fault == "input overwritten":
        Z /= np.linalg.norm(Z, axis=0)
    p = min(p + (fault == "one factor too many"), n - d - 1)
    C = {
        "absolute ridge": C + 1e-10 * np.eye(n),
        "relative ridge": C + 1e-8 * np.trace(C) / n * np.eye(n),
        "single precision": C.astype(np.float32).astype(float),
        "C rescaled by n / (n - 1)": C * n / (n - 1),
    }.get(fault, C)

    whole, R = scipy.linalg.qr(Z) if d else (np.eye(n), Z)
    U, rest, R = whole[:, :d], whole[:, d:], R[:d]
    X = _factors(C, rest, p, fault)
    Q = np.hstack([U, X])
    psi, sigma2 = _variances(Q.T @ C @ Q, np.trace(C), n, d, fault)
    alpha2, turn = np.linalg.eigh(psi[d:, d:])
    alpha2, turn = alpha2[::-1], turn[:, ::-1]
    X, B, D = X @ turn, psi[:d, :d], psi[:d, d:] @ turn

    if fault == "Z taken for unit norm":
        R = R / np.linalg.norm(R, axis=0)
    if fault == "Z taken for orthogonal":
        R = np.diag(np.diag(R))
    if fault == "factors scaled":
        X, alpha2, D = 2 * X, alpha2 / 4, D / 2
    alpha2 = {"noise left in A": alpha2 + sigma2, "variances in rising order": alpha2[::-1]}.get(
        fault, alpha2
    )
    B = {"noise left in B": B + sigma2 * np.eye(d), "B made diagonal": np.diag(np.diag(B))}.get(fault, B)
    D = {"sign of D": -D, "D left at zero": 0 * D}.get(fault, D)
    back = np.linalg.inv(R)
    B, D = back @ B @ back.T, back @ D
    cross = Z @ D @ X.T * (fault != "K without the cross terms")
    return X, alpha2, B, D, sigma2, Z @ B @ Z.T + cross + cross.T + (X * alpha2) @ X.T + sigma2 * np.eye(n)


def _factors(C, rest, p, fault):
    W = np.linalg.eigh(rest.T @ C @ rest)[1][:, ::-1]
    if fault == "PCs projected afterwards":
        W = np.linalg.qr(rest.T @ np.linalg.eigh(C)[1][:, ::-1])[0]
    if fault == "last factor skipped" and p:
        W = np.delete(W, p - 1, axis=1)
    if fault == "factors nearly converged":
        W = np.linalg.qr(W + 1e-7 * np.random.default_rng(0).normal(size=W.shape))[0]
    return rest @ W[:, :p]


def _variances(M, trace, n, d, fault):
    values, W = np.linalg.eigh(M)
    dimensions = n - len(M) + {"off by one in sigma2": 1, "sigma2 divided by n - p": d}.get(fault, 0)
    left = trace - values.sum()
    if fault == "weak condition" and np.linalg.eigvalsh(M[:d, :d]).min(initial=np.inf) > left / dimensions:
        return M - left / dimensions * np.eye(len(M)), left / dimensions
    for value in values:
        if value <= left / dimensions and fault != "negative variances clipped":
            left, dimensions = left + value, dimensions + 1
    return (W * np.maximum(values - left / dimensions, 0)) @ W.T, left / dimensions
