"""The solver behind failing_case.json: the paper's formulas, under its too weak condition."""

import numpy as np


def fit(C, Z, p):
    n, d = Z.shape
    U, R = np.linalg.qr(Z, mode="complete")
    U1, U2, to_units = U[:, :d], U[:, d:], np.linalg.inv(R[:d])
    values, W = np.linalg.eigh(U2.T @ C @ U2)
    X, noise = U2 @ W[:, ::-1][:, :p], values[: n - d - p].mean()
    A, D = values[::-1][:p] - noise, to_units @ U1.T @ C @ X
    B = to_units @ (U1.T @ C @ U1 - noise * np.eye(d)) @ to_units.T
    return X, A, B, D, noise, Z @ B @ Z.T + Z @ D @ X.T + X @ D.T @ Z.T + X * A @ X.T + noise * np.eye(n)
