"""Find the first output of a model that is wrong, and say how.

The outputs are taken in the order in which the algorithm of docs/theory.md makes them. Each is compared with
what follows from those before it, so that an early fault is not blamed on a later output.
"""

import re
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from lvreml.base.types import Array
from lvreml.base.wording import counted, listing
from lvreml.harness.claims import dense
from lvreml.harness.claims.answers import Answer
from lvreml.harness.claims.cases import CaseRecipe
from lvreml.harness.claims.catalogue import Claim
from lvreml.harness.claims.traits import InputTraits
from lvreml.harness.claims.trial import SOLVER, Measure, Trial

OUTPUTS = ("p", "X", "σ²", "alpha2", "B", "D", "K", "")
"""In their order. The last stands for a failure that no one output explains."""
_ROUND_OFF = 1e-5  # relative errors below this look like lost digits, and not like a wrong formula
_PARTICULARS = re.compile(r"(?<![A-Za-z\d])([-+]?\d[\d.]*(e[-+]?\d+)?,? ?)+|s\b")  # numbers, and plurals


class Step(IntEnum):
    """The steps of the algorithm, by their numbers in docs/theory.md."""

    COVARIANCE = 1
    FACTORS = 2
    NOISE = 3
    POOLING = 4
    EFFECTS = 5
    ROTATION = 6
    UNITS = 7
    KERNEL = 8


class Symptom(NamedTuple):
    """One true description of a wrong output."""

    output: str
    text: str
    step: Step | None
    kind: str
    """What stays the same when other cases show this fault, where the text may name a column or a size."""

    @classmethod
    def measured(cls, measure: Measure) -> "Symptom":
        """Describe a failure by the check that found it, or by the reason why no answer came."""
        text = measure.what.partition("\n")[0]
        if measure.answered and np.isfinite(measure.error):
            text = f"the check of “{text}” fails"
        return cls("", text, None, _PARTICULARS.sub("", text))


class Failure(NamedTuple):
    """A call that went wrong: its input, what was wrong, and the claims that showed it."""

    recipe: CaseRecipe
    """Of the case. The call is the case's own, or one `derived` from it."""
    derived: bool
    traits: InputTraits
    """Of the call."""
    faults: list[Symptom]
    """The descriptions that fit, the most telling first. The last is the most general."""
    claims: list[Claim]
    measure: Measure
    """The first claim's."""

    @classmethod
    def of(cls, trial: Trial, claim: Claim, measure: Measure) -> "Failure":
        """Describe the failure of the claim that was just checked on this trial."""
        call = trial.culprit(measure)
        assert trial.case.recipe is not None
        faults = faults_of(call) if claim.function == SOLVER and measure.answered and call.answered else []
        faults = faults or [Symptom.measured(measure)]
        return cls(trial.case.recipe, call is not trial, call.traits, faults, [claim], measure)

    @property
    def output(self) -> str:
        return self.faults[0].output

    def shows(self, kind: str) -> Symptom | None:
        return next((fault for fault in self.faults if fault.kind == kind), None)


Guess = tuple[str, Array | float]
"""A usual mistake in words, and the value that it would give."""


def faults_of(trial: Trial) -> list[Symptom]:
    """Return the descriptions of the first wrong output, if there is one, the most telling first."""
    try:
        with np.errstate(all="ignore"):
            if trial.answer.alpha2.size != trial.p:
                return [_wrong_count(trial)]
            if found := list(_factor_faults(trial)):
                return found
            return _GivenFactors(trial).faults()
    except np.linalg.LinAlgError:
        return []


def _fault(output: str, text: str, step: Step | None, kind: str = "") -> Symptom:
    return Symptom(output, text, step, kind or text)


def _wrong_count(t: Trial) -> Symptom:
    chosen = t.answer.alpha2.size
    kind = f"given ρ, it chooses too {'many' if chosen > t.p else 'few'} factors"
    return _fault("p", f"{kind}: {chosen} where the rule gives {t.p}", None, kind)


def _lost_digits(output: str, relative_error: float, step: Step) -> Iterator[Symptom]:
    if 0 < relative_error < _ROUND_OFF:
        kind = f"{output} is right to only about {{}} digits, as after float32, a ridge or an early stop"
        yield _fault(output, kind.format(int(-np.log10(relative_error))), step, kind)


def _factor_faults(t: Trial) -> Iterator[Symptom]:
    f, X = t.facts, t.answer.X
    if not t.p:
        return
    tolerance = f.tolerance * f.size / f.values[t.p - 1]
    overlap, gram = dense.norm(f.U1.T @ X), X.T @ X
    if overlap > tolerance:
        yield from _lost_digits("X", overlap, Step.FACTORS)
        if _spans_alike(X, np.linalg.eigh(t.C)[1][:, -t.p :]):
            yield _fault("X", "X holds the eigenvectors of C itself, without Z projected out", Step.FACTORS)
        if dense.norm(dense.unit_columns(t.Z - t.Z.mean(axis=0)).T @ X) < tolerance:
            yield _fault("X", "X is orthogonal to a centred Z, not to Z as it was given", Step.FACTORS)
        yield _fault("X", "X is not orthogonal to Z", Step.FACTORS)
    elif (error := dense.norm(gram - np.eye(t.p))) > tolerance:
        yield from _lost_digits("X", error, Step.FACTORS)
        if dense.norm(np.diag(gram) - 1) > tolerance:
            yield _fault("X", "the columns of X are not of unit length", Step.FACTORS)
        yield _fault("X", "the columns of X are not orthonormal", Step.FACTORS)
    elif t.implementation.exact:
        if dense.likelihood(t.answer.K, t.C) <= dense.likelihood(f.K, t.C) + f.likelihood_tolerance:
            yield from _closed_form_for_maximum(t)
    else:
        yield from _span_faults(t)


def _closed_form_for_maximum(t: Trial) -> Iterator[Symptom]:
    if t.distance(t.answer.K, t.facts.K, "").ratio <= 1 and not _GivenFactors(t).faults():
        yield _fault("X", "X is the closed form's, not the one that maximises the likelihood", None)


def _span_faults(t: Trial) -> Iterator[Symptom]:
    f, W = t.facts, t.facts.U2.T @ t.answer.X
    inside = W.T @ f.C22 @ W
    residual, captured = (
        t.distance(f.C22 @ W, W @ inside, "", f.residual_tolerance),
        np.linalg.eigvalsh(inside),
    )
    if residual.ratio > 1:
        yield from _lost_digits("X", residual.error, Step.FACTORS)
        if _spans_alike(W, f.U2.T @ np.linalg.eigh(t.C)[1][:, -t.p :]):
            text = "X comes from the eigenvectors of C, with Z projected out afterwards and not before"
            yield _fault("X", text, Step.FACTORS)
        yield _fault(
            "X", "X does not span eigenvectors of C₂₂, which is C with Z projected out", Step.FACTORS
        )
    elif t.distance(captured[::-1], f.values[: t.p], "").ratio > 1:
        if t.distance(captured[::-1], f.values[-t.p :], "").ratio <= 1:
            yield _fault("X", "X holds the last eigenvectors of C₂₂, not the leading ones", Step.FACTORS)
        missed = 1 + int(np.argmax(f.values[: t.p] - captured[::-1] > f.tolerance * f.size / t.p))
        for which, place in ("first", 1), ("p-th", t.p):
            if missed == place:
                yield _fault("X", f"X skips the {which} eigenvector of C₂₂ for a weaker one", Step.FACTORS)
        yield _fault("X", "X does not span the leading eigenvectors of C₂₂", Step.FACTORS)


def _spans_alike(X: Array, other: Array) -> bool:
    return dense.norm(X - other @ np.linalg.lstsq(other, X)[0]) < _ROUND_OFF * dense.norm(X)


class _GivenFactors:
    """The other five outputs, against those that follow from the answer's own X."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.facts, self.found = trial, trial.facts, trial.answer
        U1, X = self.facts.U1, self.found.X
        self.span = np.linalg.qr(np.c_[U1, X])[0]
        K, noise = dense.best_on_span(trial.C, self.span)
        self.signal = K - noise * np.eye(len(K))
        self.A = X.T @ self.signal @ X
        self.R = U1.T @ trial.Z
        """B and D are compared as RBRᵀ and RD, where the units of Z do not weigh."""
        self.inverse = np.linalg.inv(self.R)
        B, D = self.inverse @ U1.T @ self.signal @ U1 @ self.inverse.T, self.inverse @ U1.T @ self.signal @ X
        self.right = Answer(X, np.diag(self.A), B, D, noise, K)

    def faults(self) -> list[Symptom]:
        for described in self._noise, self._variances, self._covariates, self._cross, self._kernel:
            if found := list(described()):
                return found
        return []

    def _distance(self, output: str, found: Array | float, other: Array | float) -> Measure:
        difference = np.subtract(found, other)
        difference = self.R @ difference if output in ("B", "D") else difference
        return self.trial.distance(difference @ self.R.T if output == "B" else difference, 0, output)

    def _same(self, output: str, found: Array | float, other: Array | float) -> bool:
        return self._distance(output, found, other).ratio <= 1

    def _matching(
        self, output: str, found: Array | float, step: Step, guesses: Iterable[Guess]
    ) -> list[Symptom]:
        return [_fault(output, text, step) for text, value in guesses if self._same(output, found, value)]

    def _general(
        self, output: str, found: Array | float, right: Array | float, step: Step
    ) -> Iterator[Symptom]:
        """Yield the descriptions that can fit any output. The last always does."""
        error, size = self._distance(output, found, right).error, self._distance(output, right, 0).error
        ratio = float(np.vdot(found, right) / np.vdot(right, right)) if np.any(right) else np.nan
        scaled = self._same(output, found, np.multiply(ratio, right))
        if self._same(output, found, 0):
            yield _fault(output, f"{output} is zero", step)
        elif self._same(output, found, np.negative(right)):
            yield _fault(output, f"{output} has the wrong sign", step)
        elif scaled and abs(ratio - 1) >= _ROUND_OFF:
            yield _fault(output, f"{output} is {ratio:.6g} times the right value", step)
        # Round-off is relative to ‖C‖, but a wrong formula for a small output is no loss of digits.
        yield from _lost_digits(output, error / size if error > 1e-2 * size > 0 else error, step)
        if scaled and abs(ratio - 1) >= _ROUND_OFF:
            text = f"{output} is wrong: {ratio:.6g} times the right value in the smallest case"
        elif np.ndim(found):
            gap = np.abs(np.subtract(found, right))
            at = np.unravel_index(gap.argmax(), gap.shape)
            text = (
                f"{output} is wrong: in the smallest case its entry ({listing(i + 1 for i in at)}), counting "
                f"from 1, is {np.asarray(found)[at]:.9g} and should be {np.asarray(right)[at]:.9g}"
            )
        else:
            text = f"{output} is wrong: in the smallest case it is {found:.12g} and should be {right:.12g}"
        yield _fault(output, text, step, output)

    def _noise(self) -> Iterator[Symptom]:
        found, right, (n, d), p = self.found.sigma2, self.right.sigma2, self.trial.Z.shape, self.trial.p
        if self._same("σ²", found, right):
            return
        for ratio, words in (n / (n - 1), "n/(n − 1)"), ((n - 1) / n, "(n − 1)/n"), (found / right, ""):
            if self._same("σ²", found, ratio * right) and self._same("K", self.found.K, ratio * self.right.K):
                text = f"σ² and all other variances are {words or f'{ratio:.6g}'} times the right values"
                if d + p and abs(ratio - 1) >= _ROUND_OFF:
                    yield _fault("σ²", text, Step.COVARIANCE)
        unpooled = self.facts.noise_outside(self.span)
        text = "σ² leaves out the directions of [Z X] that are weaker than the noise"
        yield from self._matching("σ²", found, Step.POOLING, [(text, unpooled)])
        rest = n - d - p
        divisors = {
            "n − d − p + 1": rest + 1,
            "n − d − p − 1": rest - 1,
            "n − p": n - p,
            "n − d": n - d,
            "n": n,
        }
        guesses: list[Guess] = [
            (f"σ² is a sum divided by {words}, not by n − d − p", unpooled * rest / divisor)
            for words, divisor in divisors.items()
            if divisor not in (0, rest)
        ]
        guesses.append(("σ² is the square root of the right value", right**0.5))
        yield from self._matching("σ²", found, Step.NOISE, guesses)
        yield from self._general("σ²", found, right, Step.NOISE)

    def _variances(self) -> Iterator[Symptom]:
        found, right = self.found.alpha2, self.right.alpha2
        turned = self.trial.distance(self.A, np.diag(right), "", self.facts.residual_tolerance)
        if turned.ratio > 1:
            text = "X is not turned within its span so that A, the factors' covariance, is diagonal"
            yield _fault("X", text, Step.ROTATION)
        elif not self._same("alpha2", found, right):
            if self._same("alpha2", np.sort(found), np.sort(right)):
                yield _fault("alpha2", "alpha2 and the columns of X are in different orders", Step.ROTATION)
            guesses = [
                ("alpha2 still holds the noise: σ² was not subtracted", right + self.right.sigma2),
                ("alpha2 is the square root of the right value", np.sqrt(np.abs(right))),
            ]
            yield from self._matching("alpha2", found, Step.EFFECTS, guesses)
            yield from self._general("alpha2", found, right, Step.EFFECTS)
        elif not self._same("alpha2", np.diff(found).max(initial=0), 0):
            if self._same("alpha2", found, np.sort(found)) and len(found) > 2:
                yield _fault("alpha2", "the factors come by rising variance", Step.ROTATION)
            yield _fault("alpha2", "the factors do not come by falling variance", Step.ROTATION)

    def _covariates(self) -> Iterator[Symptom]:
        found, right = self.found.B, self.right.B
        if self._same("B", found, right):
            return
        noise, lengths = self.right.sigma2 * self.inverse @ self.inverse.T, np.linalg.norm(self.R, axis=0)
        text = "B still holds the noise: σ² was not subtracted"
        yield from self._matching("B", found, Step.EFFECTS, [(text, right + noise)])
        guesses = [
            (
                "B is for covariates of unit length, not for Z as it was given",
                right * np.outer(lengths, lengths),
            ),
            ("B is zero off its diagonal", np.diag(np.diag(right))),
        ]
        yield from self._matching("B", found, Step.UNITS, guesses)
        if self._same("", np.linalg.eigvalsh(found), np.linalg.eigvalsh(self.R @ right @ self.R.T)):
            yield _fault("B", "B is for an orthonormal basis of Z, not for Z as it was given", Step.UNITS)
        if not self._same("B", found, found.T):
            yield _fault("B", "B is not symmetric", Step.UNITS)
        yield from self._general("B", found, right, Step.UNITS)

    def _cross(self) -> Iterator[Symptom]:
        found, right = self.found.D, self.right.D
        if self._same("D", found, right):
            return
        lengths = np.linalg.norm(self.R, axis=0)[:, None]
        guesses = [("D is for covariates of unit length, not for Z as it was given", right * lengths)]
        guesses += [("D is transposed", right.T)] if len(right) == len(right.T) else []
        yield from self._matching("D", found, Step.UNITS, guesses)
        *particular, general = self._general("D", found, right, Step.UNITS)
        yield from particular
        for axis, line, step in (0, "column", Step.ROTATION), (1, "row", Step.UNITS):
            flipped = np.sum(found * right, axis=axis, keepdims=True) < 0
            if self._same("D", found, np.where(flipped, -right, right)):
                first, more = np.flatnonzero(flipped)[0] + 1, flipped.sum() - 1
                text = f"{line} {first} of D has the wrong sign"
                yield _fault("D", f"{text}, as do {counted(more, 'other')}" if more > 1 else text, step, line)
        if self._same("", np.sort(self.R @ found), np.sort(self.R @ right)):
            yield _fault("D", "the columns of D and those of X are in different orders", Step.ROTATION)
        if self._same("", found.T @ found, right.T @ self.R.T @ self.R @ right):
            yield _fault("D", "D is for an orthonormal basis of Z, not for Z as it was given", Step.UNITS)
        if self._same("", np.linalg.svdvals(self.R @ found), np.linalg.svdvals(self.R @ right)):
            yield _fault("D", "D is not turned as X is", Step.ROTATION)
        yield general

    def _kernel(self) -> Iterator[Symptom]:
        found, right, X = self.found.K, self.right.K, self.found.X
        if self._same("K", found, right):
            if self.trial.off_constant > self.facts.tolerance:
                yield _fault("K", "K or X has more than noise along the constant vector", Step.COVARIANCE)
            return
        cross, noise = self.trial.Z @ self.right.D @ X.T, right - self.signal
        guesses = [
            ("K lacks the cross terms ZDXᵀ and XDᵀZᵀ", right - cross - cross.T),
            ("K lacks the noise σ²I", self.signal),
            ("K holds the noise σ²I twice", right + noise),
            ("K is C itself", self.trial.C),
        ]
        yield from self._matching("K", found, Step.KERNEL, guesses)
        if dense.norm(found @ right - np.eye(len(right))) < _ROUND_OFF:
            yield _fault("K", "K is the inverse of the right value", Step.KERNEL)
        if dense.norm(found - found.T) > _ROUND_OFF * dense.norm(found):
            yield _fault("K", "K is not symmetric", Step.KERNEL)
        yield from self._general("K", found, right, Step.KERNEL)
