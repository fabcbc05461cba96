"""Populations and relatives are allowed for with no option, and a cross is taken for neither."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.optimize

from lvreml import InputError, LvremlWarning, eqtl, fit
from lvreml.eqtl.structure import sampled_regions, structure_of_arrays
from lvreml.harness import Simulation
from lvreml.harness.datasets.cohorts import CohortDesign
from lvreml.harness.datasets.hard_cohorts import with_relatives, with_replicates

pytestmark = pytest.mark.filterwarnings("ignore:Samples are related", "ignore:The samples differ in ancestry")


def surveyed(data, Z=None, kinship=None):
    return structure_of_arrays(data.G, data.variants, data.Y[:, :0] if Z is None else Z, kinship, None)


def places(data):
    return {"gene_positions": data.genes, "variant_positions": data.variants}


def nearest_p_values(command, data, **options):
    if command == "map":
        return eqtl.map_genes(data.Y, data.G, **places(data), window="nearest", n_factors=0, **options)[
            "p_value"
        ]
    return eqtl.scan(data.Y, data.G, **places(data), window="nearest", max_p=1, **options)["p_value"]


@pytest.fixture(scope="module")
def donors():
    return with_replicates(CohortDesign(90, (150,) * 4, n_factors=0), 3, [0.8])


@pytest.mark.parametrize("chromosomes", [(100,) * 4, (400,)])
@pytest.mark.parametrize("populations", [2, 4])
def test_populations_get_their_pcs_unless_the_covariates_hold_them(populations, chromosomes):
    data = CohortDesign(120, chromosomes, populations=populations).draw()
    with pytest.warns(LvremlWarning, match=f"{populations - 1} genotype PC"):
        found = surveyed(data)
    assert scipy.linalg.subspace_angles(found.pcs, data.Z - data.Z.mean(axis=0)).max() < 0.3
    assert found.kinship is None and not surveyed(data, data.Z).pcs.size


@pytest.mark.parametrize("seed", range(3))
def test_a_cross_has_neither_populations_nor_relatives(seed, rng):
    cross = Simulation("cross", samples=200, genes=40, markers=320).draw(seed)
    linked = CohortDesign(300, (100,), linkage=0.999).draw(seed)
    copies = pd.concat(linked.variants.assign(chromosome=name) for name in range(4))
    for G, variants in [
        (cross.G, cross.variants),
        (rng.permutation(cross.G, axis=1), cross.variants[[]]),
        (linked.G, linked.variants),
        (np.tile(linked.G, 4), copies),
    ]:
        found = structure_of_arrays(G, variants, np.empty((len(G), 0)), None, None)
        assert not (found.pcs.size or found.relatives or found.related)


@pytest.mark.parametrize(("size", "identical"), [(2, True), (5, False), (25, True)])
def test_relatives_are_named_and_are_no_populations(size, identical):
    data, R = with_relatives(CohortDesign(100, (100,) * 6, linkage=0.3), size, identical)
    with pytest.warns(LvremlWarning, match="Allowed for that"):
        found = surveyed(data)
    assert all(R[int(i), int(j)] for i, j, _ in found.relatives) and not found.pcs.size
    assert len(found.relatives) >= 0.5 * np.count_nonzero(np.triu(R, 1))


def test_many_distant_relatives_need_a_kinship_and_one_duplicate_does_not(rng):
    data = CohortDesign(200, (200,) * 4, linkage=0).draw()
    sire = data.G[np.arange(200) // 5]
    cousins = surveyed(replace(data, G=np.where(rng.random(sire.shape) < 0.4, sire, rng.permutation(data.G))))
    assert cousins.kinship is not None and len(cousins.relatives) < 5
    data.G[1] = data.G[0]
    with pytest.warns(LvremlWarning, match=r"\(0 and 1\), but too few"):
        assert surveyed(data).kinship is None


def test_a_few_donors_with_many_samples_need_a_kinship_though_pcs_stand_for_them():
    data = CohortDesign(80, (100,) * 4, linkage=0).draw()
    found = surveyed(replace(data, G=data.G[np.r_[:50, np.arange(30) % 2]]))
    assert found.pcs.shape[1] == 2 and found.kinship is not None


@pytest.mark.parametrize("command", ["map", "scan"])
def test_null_genes_keep_their_rate_with_no_option(command, donors):
    populations = CohortDesign(120, (150,) * 4, populations=2, n_factors=0).draw()
    for data in populations, donors[0]:
        assert 0.025 < (nearest_p_values(command, data) < 0.05).mean() < 0.075
    with pytest.warns(LvremlWarning, match="taken for unrelated"):
        assert (nearest_p_values(command, donors[0], kinship="none") < 0.05).mean() > 0.15


@pytest.mark.parametrize("command", ["map", "scan"])
def test_relatives_on_one_chromosome_need_a_matrix(command):
    data, R = with_replicates(CohortDesign(120, (300,), populations=2), 3, [0.8])
    assert surveyed(data, kinship=R).pcs.shape[1] == 1
    with pytest.raises(InputError, match=r"chromosome 1.*kinship='none'"):
        nearest_p_values(command, data)
    assert nearest_p_values(command, data, kinship=R).count() > 290
    with pytest.raises(InputError, match="no positions"):
        eqtl.scan(data.Y, data.G)


def test_a_kernel_that_is_a_kinship_already_is_refused_beside_another(donors):
    data, R = donors
    with pytest.raises(InputError, match="too little to test"):
        eqtl.scan(data.Y, data.G, R, model="mixed", **places(data))


def test_a_scan_with_kinship_is_generalised_least_squares_without_the_tested_chromosome(rng):
    sm = pytest.importorskip("statsmodels.api")
    data = with_relatives(CohortDesign(80, (12,) * 3, frequencies=(0.3, 0.5)), 4, identical=False)[0]
    order = rng.permutation(144)  # so that each block has every chromosome
    G, variants = data.G[:, order], data.variants.iloc[order].reset_index(drop=True)
    options = {"variant_positions": variants, "max_p": 1, "kinship": "genotypes"}
    every = eqtl.scan(data.Y, G, **options).set_index(["gene", "variant"])
    cis = eqtl.scan(data.Y, G, gene_positions=data.genes, **options).set_index(["gene", "variant"])
    np.testing.assert_allclose(cis["p_value"], every["p_value"][cis.index])
    outside = scipy.linalg.null_space(np.ones((1, 80)))
    for gene, variant in every.index[::1500]:
        others = G[:, variants["chromosome"] != variants["chromosome"][variant]]
        root, y = outside.T @ (others / others.std(axis=0)), outside.T @ data.Y[:, gene]
        R = root @ root.T / others.shape[1]

        def deviance(ratio, R=R, y=y):
            V = np.eye(79) + ratio * R
            return 79 * np.log(y @ np.linalg.solve(V, y)) + np.linalg.slogdet(V)[1]

        ratio = scipy.optimize.minimize_scalar(deviance, bounds=(0, 100)).x
        expected = sm.GLS(y, outside.T @ G[:, variant], np.eye(79) + ratio * R).fit()
        assert every["p_value"][gene, variant] == pytest.approx(expected.pvalues[0], rel=0.01)


@pytest.mark.parametrize("model", ["linear", "mixed"])
@pytest.mark.filterwarnings("ignore:The kinship is the mixed")
def test_factors_of_repeated_donors_hold_no_hotspots_and_a_matrix_follows_its_samples(donors, model, rng):
    data, R = donors
    Y, order = pd.DataFrame(data.Y[:, :100]).add_prefix("s", axis=0), rng.permutation(90)
    options = {"fit": fit(Y, n_factors=8), "model": model, "max_p": 1e-3}
    expected = eqtl.scan(Y, data.G[:, :300], kinship=R, **options)
    assert expected.attrs["spared_variants"] == () and len(expected) < 60
    found = eqtl.scan(Y.iloc[order], data.G[order, :300], kinship=R[np.ix_(order, order)], **options)
    np.testing.assert_allclose(found["p_value"], expected["p_value"], rtol=1e-5)


def test_a_dense_chromosome_is_sampled_all_along_and_a_sparse_one_whole():
    variants = pd.DataFrame(
        {"chromosome": ["1"] * 100_000 + ["2"] * 50, "position": np.arange(100_050) * 1000}
    )
    sampled = sampled_regions({"1": 100_000, "2": 50}).holds(variants)
    assert sampled[-50:].all()
    np.testing.assert_allclose(sampled[:-50].reshape(10, -1).sum(axis=1), 500, rtol=0.1)


def test_rare_variants_are_skipped_as_by_the_commands():
    data = CohortDesign(120, (8, 8)).draw()
    data.G[:, 0] = np.arange(120) == 0
    for table in eqtl.map_genes(data.Y, data.G, **places(data), permutations=20), eqtl.scan(data.Y, data.G):
        assert table.attrs["skipped"]["rare"] == 1
