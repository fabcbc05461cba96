import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import lvreml
from tests.helpers import assert_same_fit, planted

Y, Z = planted()
IDS = [f"0{i}" for i in range(60)]
FRAME = pd.DataFrame(Y, IDS).add_prefix("g")
SHEET = pd.DataFrame({"age": Z[:, 0], "site": np.where(Z[:, 1] > 0, "north", "south")}, IDS)
ENCODED = np.c_[Z[:, 0], Z[:, 1] <= 0]


def test_frames_are_joined_by_label_and_keep_their_labels():
    with pytest.warns(lvreml.LvremlWarning, match="Dropped 1 sample .* Z: 00"):
        model = lvreml.fit(FRAME, SHEET.iloc[:0:-1], n_factors=3)
    assert_same_fit(model, lvreml.fit(Y[1:], ENCODED[1:], n_factors=3))
    assert list(model.to_frame().index) == IDS[1:]
    assert (model.covariate_names, model.gene_ids[0]) == (("age", "site_south"), "g0")


def test_an_anndata_takes_covariates_from_obs():
    anndata = pytest.importorskip("anndata")
    model = lvreml.fit(anndata.AnnData(scipy.sparse.csr_matrix(Y), SHEET), ["age", "site"], n_factors=3)
    assert_same_fit(model, lvreml.fit(Y, ENCODED, n_factors=3))
    assert model.sample_ids == tuple(IDS)


def test_labels_that_cannot_be_joined_are_refused():
    with pytest.raises(lvreml.InputError, match=r"Y has 00.*Z has X00.*X prefix"):
        lvreml.fit(FRAME, SHEET.add_prefix("X", axis=0))
    with pytest.raises(lvreml.InputError, match="repeats the sample IDs 01"):
        lvreml.fit(FRAME.rename(index={"00": "01"}))


def test_a_sample_whose_label_r_has_rewritten_is_not_dropped():
    with pytest.raises(lvreml.InputError, match="X07 and 07"):
        lvreml.fit(FRAME.rename(index={"07": "X07"}), SHEET, n_factors=3)
