"""Power and false discoveries over all pairs of a gene and a variant, where the true effects are known."""

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE, q_values
from lvreml.harness.methods import Skip
from lvreml.harness.metrics import pair_blocks
from lvreml.harness.metrics.metric import Evaluation


def rate(name: str, evaluation: Evaluation) -> float:
    """Return one of `discovery_rates`."""
    rates = evaluation.shared(_rates)
    if name not in rates:
        raise Skip(f"the data have no true {name.removesuffix('_power')} effects")
    return rates[name]


def _rates(evaluation: Evaluation) -> dict[str, float]:
    """Variants without positions may all be linked, so they count as one chromosome."""
    evaluation.require("truth.effects")
    source = evaluation.data.source
    assert source.truth is not None and source.G is not None
    blocks = pair_blocks.all_pairs(source.Y.shape[1], source.G.shape[1])
    # A q-value is never below its p-value, so the nominal pairs hold every discovery.
    nominal, n_tests = pair_blocks.nominal_pairs(evaluation.shared(pair_blocks.main_test), source.G, blocks)
    found = nominal[q_values(nominal["p_value"].to_numpy(), n_tests) <= FALSE_DISCOVERY_RATE]
    chromosomes = np.zeros(source.G.shape[1]) if source.variants is None else source.variants["chromosome"]
    return discovery_rates(found, source.truth.effects, np.asarray(chromosomes))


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
