"""Run the paper's experiments on one data set, with its preparation and its literal model."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

import lvreml
from lvreml.base.arrays import falling_eigh
from lvreml.base.errors import InputError
from lvreml.base.types import Array
from lvreml.harness import baselines
from lvreml.harness.datasets import Dataset
from lvreml.harness.metrics import cosines
from lvreml.harness.paper.design import KNOWN, Design
from lvreml.harness.paper.measured import CovariateChoice, Fits, Measured, Overlaps, Rows
from lvreml.harness.stopwatch import timed
from lvreml.model.decomposition import decompose_covariance
from lvreml.model.genotype_pcs import column_blocks, genotype_axes
from lvreml.parallel.blas import serial_blas

_SHARES = np.round(np.arange(0.05, 0.96, 0.025), 3)
_SHOWN_PCS = 100
_LOOSE = 1e-8  # a stopping tolerance for explaining Figure 2B only; every comparison uses the strict default


@dataclass(frozen=True)
class Sample:
    """Some of the segregants, with both kinds of known covariates in the order in which they are added."""

    Y: Array
    C: Array
    known: dict[str, Array]
    genotype_shares: Array
    screening: lvreml.Screening


def run_experiments(
    data: Dataset, design: Design, seed: int, advance: Callable[[], None] = lambda: None
) -> Measured:
    """Return every number that the figures and the verdicts need. Fits are timed from C, on one thread."""
    assert data.G is not None
    rng = np.random.default_rng(seed)
    order, genes = rng.permutation(len(data.Y)), np.sort(rng.permutation(data.Y.shape[1])[: design.n_genes])
    batches = np.c_[np.ones(len(data.Y)), data.Z]
    Y = data.Y[:, genes] - batches @ np.linalg.lstsq(batches, data.Y[:, genes])[0]
    samples = {n: _sample(Y[order[:n]], data.G[order[:n]]) for n in (*design.subsamples, design.n_samples)}

    choice = _covariate_choice(samples[design.n_samples], design)
    advance()
    overlaps = _overlaps(samples[design.subsamples[0]], min(design.n_factors[-1], 20))
    advance()
    runs = []
    with serial_blas():
        for sample in samples.values():
            for row in _fits(sample, design):
                runs.append(row)
                advance()
    return {**choice, "overlaps": overlaps, "runs": runs}


def _sample(Y: Array, G: Array) -> Sample:
    Y = Y - Y.mean(axis=1, keepdims=True)
    C = Y @ Y.T / Y.shape[1]
    components, shares = genotype_axes(column_blocks(G), len(G), None, "samples")
    if components.shape[1] < KNOWN[-1]:
        raise InputError(
            f"The genotypes have fewer than {KNOWN[-1]} principal components. Pass more markers."
        )
    screening = lvreml.screen(C, components, top=components.shape[1])
    known = {"genotype": components[:, screening.selected], "expression": falling_eigh(C)[1][:, : KNOWN[-1]]}
    return Sample(Y, C, known, shares, screening)


def _covariate_choice(sample: Sample, design: Design) -> CovariateChoice:
    """Figures 1 and S1."""
    Z, d = sample.known["genotype"], KNOWN[-1]
    return {
        "genotype_pcs": {
            "genotype_share": sample.genotype_shares[:_SHOWN_PCS].round(6).tolist(),
            "expression_share": sample.screening.shares[:_SHOWN_PCS].round(6).tolist(),
            "selected": (sample.screening.selected[:d] + 1).tolist(),
            "B": _rounded(
                lvreml.fit_covariance(sample.C, Z[:, :d], n_factors=design.n_factors[-1]).covariate_covariance
            ),
        },
        "rho": _SHARES.tolist(),
        "counts": {str(d): _counts(sample.C, Z[:, :d]) for d in sorted({*KNOWN, *design.many_known})},
    }


def _counts(C: Array, Z: Array) -> list[int | None]:
    """Return p for each ρ, or None where no p reaches it."""
    counts: list[int | None] = []
    whole = decompose_covariance(C, Z, "partial", None)
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore", lvreml.LvremlWarning)  # the rise of p is what the figure shows
        for rho in _SHARES:
            counts.append(whole.count(float(rho)))
    return counts + [None] * (len(_SHARES) - len(counts))


def _overlaps(sample: Sample, p: int) -> Overlaps:
    """Figure 3. PEER gets covariates of unit variance, which its priors expect."""
    Z = sample.known["genotype"][:, :5]
    return {
        "lvreml": float(cosines(Z, lvreml.fit_covariance(sample.C, Z, n_factors=p).factors).max()),
        "panama": _rounded(cosines(Z, baselines.panama.fit(sample.C, Z, p).factors)),
        "peer": _rounded(cosines(Z, _active(baselines.peer.fit(sample.Y, Z * np.sqrt(len(Z)), p).factors))),
        "peer_pcs": _rounded(
            cosines(sample.known["expression"][:, :p], _active(baselines.peer.fit(sample.Y, None, p).factors))
        ),
    }


def _active(X: Array) -> Array:
    """Leave out the factors that PEER's prior has switched off: their directions mean nothing."""
    norms = np.linalg.norm(X, axis=0)
    return X[:, norms >= 0.01 * norms.max()]


def _fits(sample: Sample, design: Design) -> Iterator[Fits]:
    """Figures 2, 4, S2 and S3. On all samples, PANAMA runs only for Figure 4."""
    C, n = sample.C, len(sample.C)
    for kind, d in [("none", 0), *((kind, d) for kind in sample.known for d in KNOWN[1:])]:
        Z = sample.known.get(kind, C)[:, :d]
        for p in design.n_factors:
            timings = [timed(partial(lvreml.fit_covariance, C, Z, n_factors=p)) for _ in range(3)]
            L, least = timings[0][0].log_likelihood, min(seconds for _, seconds in timings)
            row = Fits(n=n, kind=kind, d=d, p=p, lvreml=L, lvreml_seconds=least)
            if n < design.n_samples or (kind != "expression" and d in (0, 10) and p == design.n_factors[-1]):
                found, seconds = timed(partial(baselines.panama.fit, C, Z, p))
                row |= {
                    "panama": found.log_likelihood,
                    "panama_seconds": seconds,
                    "converged": found.converged is not False,
                }
                row["exact"] = lvreml.fit_covariance(C, Z, n_factors=p, exact=True).log_likelihood
            if kind == "expression" and n == design.subsamples[-1]:
                row["panama_random"] = baselines.panama.fit(C, Z, p, start="random").log_likelihood
                row["panama_loose"] = baselines.panama.fit(C, Z, p, tolerance=_LOOSE).log_likelihood
            yield row


def _rounded(matrix: Array) -> Rows:
    return [[float(f"{value:.4g}") for value in row] for row in matrix]
