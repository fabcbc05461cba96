"""Power and false discoveries over all pairs of a gene and a variant, where the true effects are known."""

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.harness.methods import PairTest, Skip
from lvreml.harness.metrics import pair_blocks
from lvreml.harness.metrics.metric import Evaluation
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE, q_values


def rate(name: str, evaluation: Evaluation) -> float:
    """Return one of `discovery_rates`, a matched power, or the area under the precision-recall curve."""
    rates = evaluation.shared(_rates)
    if name not in rates:
        kind = name.partition("_")[0] + " " if name.endswith("_power") else ""
        raise Skip(f"the data have no true {kind}effects")
    return rates[name]


def _rates(evaluation: Evaluation) -> dict[str, float]:
    """Variants without positions may all be linked, so they count as one chromosome."""
    evaluation.require("truth.effects")
    source, test = evaluation.data.source, evaluation.shared(pair_blocks.main_test)
    assert source.truth is not None and source.truth.effects is not None and source.G is not None
    effects, m, v = source.truth.effects, source.Y.shape[1], source.G.shape[1]
    chromosomes = np.zeros(v, int)
    if source.variants is not None:
        chromosomes = pd.factorize(source.variants["chromosome"], use_na_sentinel=False)[0]
    linked = np.zeros((chromosomes.max() + 1, m), bool)
    linked[chromosomes[effects["variant"].to_numpy(int)], effects["gene"].to_numpy(int)] = True

    effects = effects.assign(size=_causal_statistics(test, source.G, effects))
    causal = np.sort(effects.drop_duplicates(["gene", "variant"])["size"])
    strongest = np.zeros(linked.shape)  # of each gene on each chromosome
    nulls, nominal, n_tests = np.zeros(len(causal) + 1, int), [], 0
    for block, t, freedom in pair_blocks.tested(test, source.G, pair_blocks.all_pairs(m, v)):
        size, on = np.abs(t), chromosomes[block.variants]
        n_tests += int(np.sum(~np.isnan(t)))
        null = np.sort(np.nan_to_num(size[~linked[on]]))
        for chromosome in np.unique(on):
            strongest[chromosome] = np.fmax(strongest[chromosome], np.fmax.reduce(size[on == chromosome]))
        nulls += np.diff(np.r_[0, np.searchsorted(null, causal), len(null)])
        # A q-value is never below its p-value, so the nominal pairs hold every discovery.
        rows, genes = np.nonzero(size > pair_blocks.critical(freedom))
        p = pair_blocks.two_sided(t[rows, genes], freedom)
        nominal.append(pd.DataFrame({"gene": genes, "variant": block.variants[rows], "p_value": p}))
    pairs = pd.concat(nominal, ignore_index=True)
    found = pairs[q_values(pairs["p_value"].to_numpy(), n_tests) <= FALSE_DISCOVERY_RATE]
    rates = discovery_rates(found, effects, chromosomes)
    if len(causal):
        rates["pair_auprc"] = average_precision(causal, np.cumsum(nulls[::-1])[::-1][1:])
        # Linked variants rise together, so a gene's false pairs on one chromosome count as one finding.
        passing = (effects["size"] >= matched_cut(causal, strongest[~linked])) & (effects["size"] > 0)
        shares = passing.groupby(effects["kind"].to_numpy()).mean()
        rates |= {f"{kind}_matched_power": float(share) for kind, share in shares.items()}
    return rates


def _causal_statistics(test: PairTest, G: Array, effects: pd.DataFrame) -> Array:
    """Return the |t| of each effect's pair. One that cannot be tested has 0."""
    genes, variants = effects[["gene", "variant"]].to_numpy(int).T
    sizes: dict[tuple[int, int], float] = {}
    for block, t, _ in pair_blocks.tested(test, G, pair_blocks.listed_pairs(genes, variants)):
        rows, columns = np.nonzero(block.wanted)
        pairs = zip(block.genes[columns], block.variants[rows], strict=True)
        sizes.update(zip(pairs, np.abs(t[rows, columns]), strict=True))
    return np.nan_to_num([sizes[pair] for pair in zip(genes, variants, strict=True)])


def matched_cut(true: Array, null: Array) -> float:
    """Return the lowest statistic such that at most 5% of those as high are null, or else infinity.

    Only the order of the statistics counts, so a test gains nothing by overstating its confidence.

    >>> matched_cut(np.arange(1.0, 21), null=np.array([0.5, 1.0, 10.5]))
    2.0
    """
    true, null = np.sort(true), np.sort(null)
    true_as_high, null_as_high = (len(some) - np.searchsorted(some, true) for some in (true, null))
    allowed = null_as_high <= FALSE_DISCOVERY_RATE * (true_as_high + null_as_high)
    return float(true[allowed].min(initial=np.inf))


def average_precision(causal: Array, nulls_as_high: Array) -> float:
    """Return the area under the precision-recall curve, from the causal pairs' rising statistics.

    >>> average_precision(np.array([1.0, 5.0]), nulls_as_high=np.array([2, 0]))
    0.75
    """
    causal_as_high = len(causal) - np.searchsorted(causal, causal)
    return float(np.mean(causal_as_high / (causal_as_high + nulls_as_high)))


def discovery_rates(found: pd.DataFrame, effects: pd.DataFrame, chromosomes: Array) -> dict[str, float]:
    """Compare significant pairs with the causal ones. Linkage makes a whole chromosome non-null."""

    def keys(table: pd.DataFrame, linked: bool) -> pd.MultiIndex:
        variants = table["variant"].to_numpy(int)
        return pd.MultiIndex.from_arrays([table["gene"], chromosomes[variants] if linked else variants])

    detected = (
        pd.Series(keys(effects, False).isin(keys(found, False))).groupby(effects["kind"].to_numpy()).mean()
    )
    false = ~keys(found, True).isin(keys(effects, True))
    rates = {f"{kind}_power": float(power) for kind, power in detected.items()}
    return rates | {"false_discovery_rate": float(false.mean()) if len(found) else 0.0}
