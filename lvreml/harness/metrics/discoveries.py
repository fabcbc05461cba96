"""Power and false discoveries over all pairs of a gene and a variant, where the true effects are known."""

import numpy as np
import pandas as pd

from lvreml.base.types import Array
from lvreml.eqtl import scan
from lvreml.eqtl.p_values import FALSE_DISCOVERY_RATE
from lvreml.harness.methods import Skip
from lvreml.harness.metrics.metric import Outcome


def rate(name: str, outcome: Outcome) -> float:
    """Return one of `discovery_rates`."""
    rates = outcome.shared(_rates)
    if name not in rates:
        raise Skip(f"the data have no true {name.removesuffix('_power')} effects")
    return rates[name]


def cis_genes(outcome: Outcome) -> float:
    outcome.require("G", "variants", "genes")
    source = outcome.data.source
    if source.truth is not None and source.truth.effects is not None:
        raise Skip("the true effects are known, so power is measured instead")
    return len(
        _significant(
            outcome, gene_positions=source.genes, variant_positions=source.variants, window="nearest"
        )
    )


def _rates(outcome: Outcome) -> dict[str, float]:
    outcome.require("truth.effects", "variants")
    source = outcome.data.source
    assert source.truth is not None and source.variants is not None
    chromosomes = source.variants["chromosome"].to_numpy()
    return discovery_rates(_significant(outcome), source.truth.effects, chromosomes)


def _significant(outcome: Outcome, **where: object) -> pd.DataFrame:
    source, design = outcome.data.source, np.hstack([outcome.data.Z, outcome.estimate.factors])
    # A q-value is never below its p-value, so this max_p loses no discovery.
    table = scan(source.Y, source.G, design, max_p=FALSE_DISCOVERY_RATE, **where)  # type: ignore[arg-type]
    return table[table["q_value"] <= FALSE_DISCOVERY_RATE]


def discovery_rates(found: pd.DataFrame, effects: pd.DataFrame, chromosomes: Array) -> dict[str, float]:
    """Compare significant pairs with the causal ones. Linkage makes a whole chromosome non-null."""

    def pairs(table: pd.DataFrame, linked: bool) -> pd.MultiIndex:
        variants = table["variant"].to_numpy(int)
        return pd.MultiIndex.from_arrays([table["gene"], chromosomes[variants] if linked else variants])

    detected = (
        pd.Series(pairs(effects, False).isin(pairs(found, False))).groupby(effects["kind"].to_numpy()).mean()
    )
    false = ~pairs(found, True).isin(pairs(effects, True))
    rates = {f"{kind}_power": float(power) for kind, power in detected.items()}
    return rates | {"false_discovery_rate": float(false.mean()) if len(found) else 0.0}
