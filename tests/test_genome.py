import numpy as np
import pandas as pd
import pytest

from lvreml.genome import Regions, chromosome_names, plink_codes, tss


def numbered(last, *more):
    return {*map(str, range(1, last + 1)), *more}


def test_chromosomes_are_spelled_one_way():
    spelled = ["chr1", "Chr01", 1, 1.0, "chr10", "0", "chrM", "MT", "PAR1", "chrx", "2L", "chrIV"]
    assert chromosome_names(spelled).tolist() == "1 1 1 1 10 0 MT MT X X 2L IV".split()  # noqa: SIM905


@pytest.mark.parametrize(
    ("variants", "genes", "codes"),
    [
        (numbered(26), numbered(22, "X", "Y", "MT"), {"23": "X", "24": "Y", "25": "X", "26": "MT"}),
        ({"23"}, {"1", "X"}, {"23": "X"}),
        (numbered(20), numbered(19, "X"), {"20": "X"}),
        (numbered(19, "23"), numbered(19, "X"), {"23": "X"}),
        (numbered(30), numbered(29, "X"), {"30": "X"}),
        (numbered(29), numbered(29, "X"), {}),
        (numbered(29), {"1", "X"}, {}),
        ({"23", "X"}, {"X"}, {}),
    ],
)
def test_a_number_stands_for_x_only_where_it_can_be_no_autosome(variants, genes, codes):
    assert plink_codes(variants, genes) == codes


def test_the_tss_follows_the_strand_or_else_the_start():
    genes = pd.DataFrame(
        {"start": [1, 1, 9, 9, 1], "end": [9, 9, 1, 1, 9], "strand": ["+", -1, "+", ".", None]}
    )
    assert tss(genes).tolist() == [1, 9, 1, 9, 1]


def test_regions_hold_what_any_of_their_stretches_holds(rng):
    names, low = rng.choice(["1", "2"], 12), rng.integers(0, 90, 12)
    high = low + rng.integers(0, 12, 12)
    variants = pd.DataFrame(
        {"chromosome": np.repeat(["1", "2", "3"], 101), "position": [*range(100), np.nan] * 3}
    )
    where, at = (variants[[key]].to_numpy() for key in variants)
    expected = ((where == names) & (low <= at) & (at <= high)).any(axis=1)
    assert Regions([f"chr{name}" for name in names], low, high).holds(variants).tolist() == expected.tolist()
