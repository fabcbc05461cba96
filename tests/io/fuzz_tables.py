"""Damage small tables at random: each must give a result or one of this project's errors.

    python tests/io/fuzz_tables.py FIRST_SEED COUNT

The process caps its own memory, and each input's CPU time. A failure prints its seed, which repeats it.
"""

import gzip
import io
import random
import re
import resource
import signal
import sys
import tempfile
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import LvremlError, LvremlWarning
from lvreml.io.expression.cleaning import Transforms
from lvreml.io.inputs import Request, load_inputs
from lvreml.io.writers import layout_suffix, write_like_input

MEMORY_BYTES, CPU_SECONDS = 3 * 2**30, 10

SAMPLES, GENES = [f"s{i}" for i in range(5)], [f"g{j}" for j in range(12)]
Y = pd.DataFrame(np.random.default_rng(0).normal(9, 2, (12, 5)).round(2), GENES, SAMPLES).rename_axis("gene")
Z = pd.DataFrame({"age": [30.5, 41, 52, 63, 24], "sex": list("MFMFF")}, SAMPLES)
PLACES = pd.DataFrame({"#chr": "chr1", "start": 5, "end": 9, "pid": GENES, "gid": ".", "strand": "+"}, GENES)
TABS = Y.to_csv(sep="\t")
TEXTS = {
    "expression": [
        Y.to_csv(),
        Y.T.to_csv(sep=";", decimal=","),
        Y.to_csv(sep=" ", quoting=2, index_label=False),
        Y.astype(int).to_csv(header=False, index=False),
        Y.assign(length=900, symbol="A").to_csv(),
        PLACES.join(Y).to_csv(sep="\t", index=False),
        PLACES.iloc[:, :3].join(Y).reset_index(drop=True).to_csv(),
        "#1.3\n12\t5\t0\t1\n" + TABS.replace("\n", "\nsex\tM\tF\tM\tF\tF\n", 1),
        f'!Series_title\t"t"\n!series_matrix_table_begin\n{TABS}!series_matrix_table_end\n',
    ],
    "covariates": [
        Z.to_csv(),
        Z.T.to_csv(sep="\t"),
        Z.assign(sample=SAMPLES).to_csv(index=False),
        "FID IID age SEX\n" + "".join(f"0 {name} {30 + i} {1 + i % 2}\n" for i, name in enumerate(SAMPLES)),
        "".join(f"f {name} 0.{i} -0.{i * i}\n" for i, name in enumerate(SAMPLES)),
    ],
    "map": [
        "".join(f"{name}\td{name}\n" for name in SAMPLES),
        Z.assign(a=SAMPLES, b="d")[["a", "b"]].to_csv(),
    ],
}
WORDS = [
    *"\t,;| \n\r\"'#=-.\0\x1f\x85\ufeff\u2028²٣é",
    *["", "NA", "inf", "1e999", "1e300", "1e-320", "-9", "0", "1", "1,234", "1.234", "1e+05", "9" * 30],
    *["FID", "IID", "#chr", "start", "end", "strand", "id", "Total", "N_unmapped", "s1", "g1", "X", "SEX"],
    *["#1.2\n", "sep=;\n", 'sep="\n', "!series_matrix_table_end\n", '=""', "x" * 200_000, '"' * 999],
    *["9" * 100_000 + "x", " " * 100_000 + "x", "-" * 100_000 + "!", '"a ' * 30_000, "a." * 50_000],
    "9" * 5000,
]  # fmt: skip


def damaged_text(text, rng):
    for _ in range(rng.choice([1, 1, 1, 1, 2, 3, 8])):
        rows = [re.split(r"([\t,; ])", line) for line in text.split("\n")]
        i, word = rng.randrange(len(rows)) * (rng.random() < 0.6), rng.choice(WORDS)
        j, place = rng.randrange(0, len(rows[i]), 2), rng.randrange(len(text) + 1)
        match rng.choice([0, 0, 0, 0, 0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 7, 8]):
            case 0:
                rows[i][j] = word
            case 1:
                rows[i][::2] = [word[:40]] * len(rows[i][::2])
            case 2:
                rows = [[*row[:j], word[:40], *row[j + 1 :]] for row in rows]
            case 3:
                rows = [row[: max(j - 1, 0)] + row[j + 1 + (j == 0) :] for row in rows]
            case 4:
                rows = [row[: max(j - 1, 1)] for row in rows]
            case 5:
                rows[i : i + 1] = rng.choice([[], [rows[i]] * 2, [rows[-1], rows[i]]])
            case 6:
                rows = rows[: i + 1]
            case 7:
                rows = [[text[:place], word, text[place + rng.randrange(4) :]]]
            case 8:
                rows = [[text[:place]]]
        text = "\n".join(map("".join, rows))
    return text


def damaged_bytes(content, rng):
    place = rng.randrange(len(content) + 1)
    return content[:place] + rng.randbytes(rng.randrange(3)) + content[place + rng.choice([1, 2, 10**6]) :]


def contained(text, rng):
    """Put text in one of the containers, and damage that too now and then."""
    kind, file = (
        rng.choice(["utf-8"] * 12 + ["utf-16", "gzip", "zip", "xlsx", "parquet", "parquet"]),
        io.BytesIO(),
    )
    if kind in ("xlsx", "parquet"):
        lines = re.sub("[\0\x1f]", "", text).split("\n")
        cells = pd.DataFrame(re.split(r"[\t,; ]", line)[:40] for line in lines)
        if kind == "xlsx":
            cells.map(lambda cell: cell[:999], na_action="ignore").to_excel(file, header=False, index=False)
        else:
            frame = cells[1:].set_axis(list(map(str, cells.iloc[0])), axis=1).dropna(how="all")
            frame.loc[:, ~frame.columns.duplicated()].to_parquet(file, index=rng.random() < 0.3)
    elif kind == "zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(zipfile.ZipInfo("table.csv"), text)
    else:
        file.write(gzip.compress(text.encode(), mtime=0) if kind == "gzip" else text.encode(kind))
    return damaged_bytes(file.getvalue(), rng) if rng.random() < 0.07 else file.getvalue()


def request_of(seed, folder):
    rng = random.Random(seed)
    role = rng.choice(["expression", "expression", "expression", "covariates", "covariates", "map"])
    path = folder / rng.choice(["table.txt"] * 4 + ["table.eigenvec", "table.fam"])
    path.write_bytes(contained(damaged_text(rng.choice(TEXTS[role]), rng), rng))
    options = {
        "decimal": rng.choice([None] * 6 + [".", ","]),
        "transforms": Transforms(*(rng.random() < 0.2 for _ in range(2)), rng.choice([None] * 5 + [4])),
    }
    if role == "expression":
        return Request(path, rng.choice([(), (), (folder / "z.csv",)]), **options)
    if role == "covariates":
        return Request(folder / "y.csv", (path,), **options)
    return Request(folder / "y.csv", (folder / "donors.csv",), sample_map=path, **options)


def attempt(request, folder):
    try:
        inputs = load_inputs(request)
    except LvremlError as error:
        assert str(folder) in str(error), f"the refusal names no file: {error}"
        return "refused"
    expression, covariates = inputs.expression, inputs.covariates
    assert np.isfinite(expression.values).all() and np.isfinite(covariates.values).all()
    assert expression.values.shape == (len(set(expression.samples)), len(set(expression.columns)))
    write_like_input(folder / f"copy{layout_suffix(inputs)}", expression.values, inputs)
    return "read"


def too_slow(*_):
    raise SystemError(f"over {CPU_SECONDS} CPU seconds")


def main(first, count):
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    signal.signal(signal.SIGPROF, too_slow)
    outcomes = Counter()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, frame in (("y.csv", Y), ("z.csv", Z), ("donors.csv", Z.add_prefix("d", axis=0))):
            frame.to_csv(folder / file)
        for seed in range(first, first + count):
            request = request_of(seed, folder)
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    warnings.simplefilter("ignore", LvremlWarning)
                    outcomes[attempt(request, folder)] += 1
            except Exception:
                outcomes["failed"] += 1
                print(f"seed {seed}: {traceback.format_exc(-3)[:2000]}", file=sys.stderr)
            signal.setitimer(signal.ITIMER_PROF, 0)
    print(*(f"{outcome} {outcomes[outcome]}" for outcome in ("read", "refused", "failed")), sep="\n")
    return bool(outcomes["failed"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
