import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lvreml import LvremlWarning
from lvreml.io.genotypes import Genotypes, open_standard
from lvreml.io.genotypes.repeats import with_distinct_names
from lvreml.io.genotypes.stream import sequential
from tests.io.genotypes.files import vcf_text, whole


def test_the_records_of_one_site_are_told_apart_by_their_alleles(tmp_path):
    sites = "1 5 . A C", "1 5 . A T", "1 5 . A T", "1 9 rs1 G C", "2 9 rs1 G T"
    (tmp_path / "g.vcf").write_text(vcf_text("ab", [f"{site} . . . GT 0/0 0/1" for site in sites]))
    genotypes = with_distinct_names(open_standard(tmp_path / "g.vcf"))
    with pytest.warns(LvremlWarning, match="the second 1:5 is 1:5:A:T"):
        names = whole(genotypes)[0]["variant"].tolist()
    assert names == ["1:5", "1:5:A:T", "1:5.1", "rs1", "rs1:G:T"]
    assert pd.concat(genotypes.variants())["variant"].tolist() == names


NAMES = st.sampled_from(["a", "a.1", "a.2", "b", "b.1.1"]) | st.integers(0, 40).map(str)


@given(st.lists(st.lists(NAMES, min_size=1, max_size=6), min_size=1, max_size=12))
def test_names_end_up_distinct_in_any_blocks_and_stay_if_they_were(blocks):
    frames = [(pd.DataFrame({"variant": names}), np.zeros((1, len(names)))) for names in blocks]
    with warnings.catch_warnings(action="ignore"):
        found = whole(with_distinct_names(Genotypes(Path("g"), None, 1, sequential(frames.__iter__))))[0][
            "variant"
        ]
    names = [name for block in blocks for name in block]
    assert found.is_unique
    for old, new in zip(names, found, strict=True):
        assert new.startswith(old) and (new == old or names.count(old) > 1 or "." in old)
