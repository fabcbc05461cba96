import dataclasses
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

import lvreml
from tests.helpers import planted


@pytest.mark.parametrize("labelled", [False, True])
def test_a_model_loads_back_whole(tmp_path, labelled):
    Y, Z = planted()
    model = (
        lvreml.fit(pd.DataFrame(Y), pd.DataFrame(Z), exact=True) if labelled else lvreml.fit(Y, n_factors=0)
    )
    lvreml.save(model, tmp_path / "model.npz")
    assert_equal(dataclasses.asdict(lvreml.load(tmp_path)), dataclasses.asdict(model))


def test_pickles_other_files_and_later_formats_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", header=np.array([{}], dtype=object))
    np.savez(tmp_path / "later.npz", header=json.dumps({"format": 2}))
    (tmp_path / "text.npz").write_text("no archive")
    for name, message in (
        ("pickled", "allow_pickle"),
        ("later", "Upgrade"),
        ("text", "not a whole"),
        ("none", "No such"),
    ):
        with pytest.raises(lvreml.InputError, match=message):
            lvreml.load(tmp_path / f"{name}.npz")
