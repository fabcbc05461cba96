"""Dosages from the sample columns of VCF records.

Plain records are decoded many at a time. A record is plain only if each byte that is used has been checked,
and any other is left to htslib, so that the two ways cannot disagree.
"""

import numpy as np

from lvreml.base.types import Array

_TAB, _NEWLINE, _COLON, _DOT = b"\t\n:."
_LONGEST = 12  # characters of a plain DS, whose digits a double then holds exactly
_POWERS = np.array([10**k for k in range(_LONGEST)], float)
_ROUNDING = 0.01  # by which printed dosages may add up to more than 2


def _pair_table(followers: dict[bytes, int], other: int) -> Array:
    """Code each pair of bytes, an allele and its follower. REF adds 0, any ALT 1, and a missing one 2."""
    table = np.full((256, 256), other, np.uint8)
    for some, code in followers.items():
        for added, alleles in enumerate((b"0", b"123456789", b".")):
            table[np.ix_(list(some), list(alleles))] = code + added
    return table.ravel()


# A call's first four bytes give the code 4 × first + second, which indexes _CALLS. Infinity is "not plain".
_FIRST = 4 * _pair_table({b"/|": 0, b":\t\n": 3}, other=6)
_SECOND = _pair_table({b":\t\n": 0}, other=3)
_CALLS = np.array(
    [
        [0, 1, np.nan, np.inf],
        [1, 2, np.nan, np.inf],
        [np.nan, np.nan, np.nan, np.inf],
        *([dosage] * 4 for dosage in (0, 2, np.nan, np.inf)),
    ],
    np.float32,
).ravel()
_HAPLOID = 4 * 3  # and higher codes


def plain_dosages(keys: list[bytes], bodies: list[bytes], n: int) -> tuple[Array, Array]:
    """Decode records that share their FORMAT keys. Each body is n samples' cells and a newline.

    Returns records × samples dosages, and which records were plain. The rows of the others mean nothing.
    """
    if keys == [b"GT"] and all(len(body) == 4 * n for body in bodies):
        text = b"".join(bodies)
        pairs = np.frombuffer(text, "<u2").reshape(len(bodies), n, 2)
        codes = _codes(pairs[..., 0], pairs[..., 1])
        if b":" not in text and codes.max() < _HAPLOID:
            calls = _CALLS.take(codes)
            return calls, _without_infinity(calls)
    dosages, plain = np.zeros((len(bodies), n), np.float32), np.zeros(len(bodies), bool)
    if b"GT" not in keys[1:] and len(set(keys)) == len(keys) and {b"GT", b"DS"} & set(keys):
        text = b"".join([*bodies, b"   "])  # a last haploid call has four bytes too
        rows, starts, stops = _fields(np.frombuffer(text, np.uint8), n, len(keys))
        if rows.size:
            dosages[rows], plain[rows] = _from_fields(text, keys, starts, stops)
    return dosages, plain


def combined(calls: Array, haploid: Array, given: Array) -> Array:
    """Take DS where it is given, and GT elsewhere. All three are records × samples.

    A haploid call counts twice, as in PLINK, and so does its DS, which runs from 0 to 1. A record with a
    higher one is on the diploid scale already. A lone "." is haploid only among haploid calls.
    """
    if haploid.any():
        called = (haploid & ~np.isnan(calls)).any(axis=1, keepdims=True)
        doubled_already = (haploid & (given > 1 + _ROUNDING)).any(axis=1, keepdims=True)
        given = np.where(haploid & called & ~doubled_already, 2 * given, given)
    given = np.where((given > 2) & (given <= 2 + 2 * _ROUNDING), 2, given)
    return np.where(np.isnan(given), calls, given)


def _without_infinity(rows: Array) -> Array:
    return np.asarray(~np.isinf(rows).any(axis=1))


def _codes(first: Array, second: Array) -> Array:
    return _FIRST.take(first) + _SECOND.take(second)


def _fields(text: Array, n: int, k: int) -> tuple[Array, Array, Array]:
    """Find the records with n cells of k fields, and return them with their fields' starts and stops."""
    stops: Array = np.flatnonzero((text == _TAB) | (text == _NEWLINE) | (text == _COLON))
    starts = np.r_[0, stops[:-1] + 1]
    marks = text[stops]
    sizes = np.diff(np.flatnonzero(marks == _NEWLINE), prepend=-1)
    whole = sizes == n * k
    if not whole.all():
        kept = np.repeat(whole, sizes)
        starts, stops, marks = starts[kept], stops[kept], marks[kept]
    starts, stops, marks = (part.reshape(-1, n, k) for part in (starts, stops, marks))
    regular = ((marks == _COLON) == (np.arange(k) < k - 1)).all(axis=(1, 2))
    chosen = slice(None) if regular.all() else regular
    return np.flatnonzero(whole)[regular], starts[chosen], stops[chosen]


def _from_fields(text: bytes, keys: list[bytes], starts: Array, stops: Array) -> tuple[Array, Array]:
    calls, haploid = np.full(starts.shape[:2], np.nan, np.float32), np.zeros(starts.shape[:2], bool)
    if keys[0] == b"GT":
        pairs = np.ndarray(len(text) - 1, "<u2", text, strides=(1,))  # the pair at every byte
        codes = _codes(pairs[starts[..., 0]], pairs[starts[..., 0] + 2])
        calls, haploid = _CALLS.take(codes), codes >= _HAPLOID
    plain = _without_infinity(calls)
    if b"DS" not in keys:
        return calls, plain
    k = keys.index(b"DS")
    given = _numbers(text, starts[..., k].ravel(), stops[..., k].ravel()).reshape(calls.shape)
    return combined(calls, haploid, given), plain & _without_infinity(given)


def _numbers(text: bytes, starts: Array, stops: Array) -> Array:
    """Parse digits around a point as htslib does, and a lone point as NaN. Any other field is infinity."""
    characters, widths = np.frombuffer(text, np.uint8), stops - starts
    digits, decimals = np.zeros(len(starts), np.int64), np.zeros(len(starts), np.int8)
    points, odd = np.zeros(len(starts), np.int8), (widths == 0) | (widths > _LONGEST)
    for k in range(min(widths.max(), _LONGEST)):
        byte, inside = characters.take(starts + k, mode="clip"), widths > k
        value = byte - np.uint8(ord("0"))
        digit, point = inside & (value < 10), inside & (byte == _DOT)
        odd |= inside & ~digit & ~point
        digits = np.where(digit, 10 * digits + value, digits)
        decimals += digit & (points > 0)
        points += point
    values = (digits / _POWERS.take(decimals)).astype(np.float32)
    values[(points == 1) & (widths == 1)] = np.nan
    values[odd | (points > 1)] = np.inf
    return values
