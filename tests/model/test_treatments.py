"""Factors neither invent a response nor erase one, in the designs that people have."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import lvreml
from lvreml import protect_effects
from tests.conftest import SHARED

SOME = settings(max_examples=max(settings().max_examples // 10, 3))
GENES = 1000
RESPONDS = np.arange(GENES) < 200


def expression(rng, strength, lean=0.0):
    """Noise, two confounders that go with `lean`, and a response of this strength in a fifth of the genes."""
    hidden = rng.normal(size=(len(strength), 2)) + np.reshape(lean, (-1, 1))
    response = np.outer(strength, RESPONDS * rng.normal(0, 3, GENES))
    return response + hidden @ rng.normal(0, 0.7, (2, GENES)) + rng.normal(size=(len(strength), GENES))


def found(Y, tested, *others):
    """Return the mask of the genes that a t test finds."""
    null = np.column_stack([np.ones(len(Y)), *others])
    without, within = (np.linalg.lstsq(design, Y)[1] for design in (null, np.c_[null, tested]))
    freedom = len(Y) - null.shape[1] - 1
    p = scipy.stats.f.sf((without / within - 1) * freedom, 1, freedom)
    return scipy.stats.false_discovery_control(p) <= 0.05


def assert_right(genes, least_power=0.6):
    assert genes[RESPONDS].mean() > least_power and genes[~RESPONDS].sum() < 0.13 * genes.sum()


@SOME
@given(st.integers(0, 2**32), st.sampled_from([0.2, 0.4, 0.6]), st.sampled_from([0.0, 0.7]))
def test_an_uneven_response_is_kept_beside_a_confounder(seed, unevenness, lean):
    rng, treated = np.random.default_rng(seed), np.arange(60) % 2
    Y = expression(rng, treated * rng.normal(1, unevenness, 60), lean * treated)
    fit = protect_effects(Y, treated, 0)
    assert fit.responses == 1
    assert_right(found(Y, treated, fit.factors))


def test_without_confounders_no_factor_is_added_and_no_gene_lost(rng):
    treated = np.arange(12) % 2
    Y = np.outer(treated, (np.arange(GENES) < 300) * rng.normal(0, 2.4, GENES)) + rng.normal(size=(12, GENES))
    fit = protect_effects(Y, treated, 0)
    without, within = fit.genes_found["column 0"]
    assert fit.n_factors == 0 and without == within > 100


@pytest.mark.parametrize("spread", [0.25, 1.0])
def test_the_markers_of_a_cell_type_are_not_found(rng, spread):
    """Beside a long tail of other factors, weak markers are not among those that are counted."""
    treated, markers = np.arange(60) % 2, np.arange(GENES) >= 900
    tail = rng.normal(size=(60, 40)) @ (rng.normal(size=(40, GENES)) / np.arange(1, 41)[:, None] ** 0.7)
    cells = np.outer(rng.normal(1.5 * treated), markers * rng.choice([-2, 2], GENES) * spread)
    Y = expression(rng, treated) + tail + cells
    assert_right(found(Y, treated, protect_effects(Y, treated, 0).factors))


def test_an_interaction_becomes_no_factor_whether_or_not_it_is_named(rng):
    mutant, drug = np.arange(48) % 2, np.arange(48) // 2 % 2
    sheet = pd.DataFrame({"genotype": np.where(mutant, "ko", "het"), "drug": drug})
    Y = expression(rng, mutant * drug)
    for interest in (["genotype", "drug"], "genotype:drug"):
        fit = protect_effects(Y, sheet, interest)
        assert fit.n_factors == 2
        assert_right(found(Y, mutant * drug, mutant, drug, fit.factors), 0.5)
    assert fit.interest == ("genotype_ko:drug",) and fit.genes_found["genotype:drug"][1] > 100


@pytest.mark.parametrize("doses", [np.resize([0, 1, 3, 10, 30], 60), np.linspace(0, 30, 60)])
def test_a_dose_that_levels_off_becomes_no_factor(rng, doses):
    Y = expression(rng, 2 * doses / (doses + 2))
    fit = protect_effects(Y, doses, 0)
    assert fit.n_factors == 2
    assert_right(found(Y, doses, fit.factors), 0.5)


def test_every_covariate_can_be_tested_without_naming_any(rng):
    treated, age = np.arange(80) % 2, rng.normal(size=80)
    Y = expression(rng, treated + 0.5 * age, treated) + np.outer(rng.normal(age), rng.normal(size=GENES))
    ours, papers = (fit(Y, np.c_[treated, age]).factors for fit in (protect_effects, lvreml.fit))
    for tested, other in ((treated, age), (age, treated)):
        assert_right(found(Y, tested, other, ours))
        assert found(Y, tested, other, papers)[~RESPONDS].mean() > 0.3


def test_a_broad_response_that_also_varies_among_controls_raises_the_question(rng):
    treated = np.arange(30) % 2
    Y = expression(rng, rng.normal(3 * treated) / 2)
    with pytest.raises(lvreml.UndecidedError, match="assume='balanced'") as raised:
        protect_effects(Y, treated, 0)
    doubt = pickle.loads(pickle.dumps(raised.value)).doubt
    balanced, confounded = (protect_effects(Y, treated, 0, assume=one) for one in ("balanced", "confounded"))
    assert_right(found(Y, treated, balanced.factors))
    assert doubt.if_balanced == balanced.genes_found["column 0"][1] > 3 * doubt.if_confounded
    assert doubt.if_confounded == confounded.genes_found["column 0"][1]
    assert RESPONDS[list(map(int, doubt.genes))].all()


def test_a_response_that_no_group_is_without_is_not_erased_unasked(rng):
    doses = rng.uniform(0, 10, 80)
    with pytest.raises(lvreml.UndecidedError):
        protect_effects(expression(rng, 2 * doses / (doses + 1) * rng.normal(1, 0.4, 80)), doses, 0)


def test_an_assumption_needs_a_treatment_and_a_known_word(rng):
    Y, treated = rng.normal(size=(10, 50)), np.arange(10) % 2
    for interest, assume, named in ((None, "balanced", "interest"), (0, "random", "balanced")):
        with pytest.raises(lvreml.InputError, match=named):
            protect_effects(Y, treated, interest, assume=assume)


@pytest.mark.filterwarnings("ignore:Dropped 1 covariate")
@pytest.mark.parametrize(
    ("donors", "each", "share"), [(20, 3, 0.5), (6, 2, 0.8), (30, 2, 0.3), (8, 2, 0.999)]
)
def test_repeats_within_the_groups_are_refused_and_their_means_are_not(rng, donors, each, share):
    donor = np.repeat(np.arange(donors), each)
    own, noise = rng.normal(size=(2, len(donor), GENES))
    Y = pd.DataFrame(np.sqrt(share) * own[donor] + np.sqrt(1 - share) * noise).add_prefix("s", axis=0)
    sheet = pd.DataFrame({"group": donor % 2, "donor": donor.astype(str)}, Y.index)
    with pytest.raises(lvreml.InputError, match=r"repeat each other.* s0, s1.*Sum the counts"):
        protect_effects(Y, sheet[["group"]], "group")
    with pytest.raises(lvreml.InputError, match=r"by donor.*sum their counts"):
        protect_effects(Y, sheet, "group")
    assert protect_effects(Y.groupby(donor).mean().to_numpy(), np.arange(donors) % 2, 0).n_factors == 0


def test_donors_in_both_groups_are_no_repeats(rng):
    donor, treated = np.divmod(np.arange(40), 2)
    Y = expression(rng, treated) + rng.normal(size=(20, GENES))[donor]
    for sheet in ({"treated": treated}, {"treated": treated, "donor": donor.astype(str)}):
        assert protect_effects(Y, pd.DataFrame(sheet), "treated").genes_found["treated"][1] > 120


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::lvreml.LvremlWarning")
@pytest.mark.parametrize(
    ("name", "column", "rows", "asks"),
    [
        ("pasilla_counts", "condition", "condition != ''", False),
        ("snf2_counts", "strain", "quality == 'good'", False),
        ("montpick_counts", "gender", "gender != ''", False),
        ("influenza_counts", "time", "time != 'Day4'", True),
        ("bladder_expression", "cancer", "cancer != 'Biopsy'", True),
    ],
)
def test_real_responses_are_not_erased(name, column, rows, asks):
    if not (folder := SHARED / "data/treatments").is_dir():
        pytest.skip("the real treatments are absent: set LVREML_SHARED")
    sheet = pd.read_csv(folder / f"{name.split('_')[0]}_samples.tsv.gz", sep="\t", index_col=0).query(rows)
    given = (
        pd.read_csv(folder / f"{name}.tsv.gz", sep="\t", index_col=0)[sheet.index].T,
        sheet[[column]],
        column,
    )
    if asks:
        with pytest.raises(lvreml.UndecidedError):
            protect_effects(*given)
    without, within = protect_effects(*given, assume="balanced" if asks else None).genes_found[column]
    assert within > 0.75 * without > 0
