"""A study's results in their two outward forms: the content of results.json, and a table of runs."""

from collections.abc import Sequence

import pandas as pd

from lvreml.harness.metrics import METRICS
from lvreml.harness.study.design.definition import Study
from lvreml.harness.study.execution.tasks import Plan
from lvreml.harness.study.record import Json, Record, Run, stored_metric
from lvreml.harness.study.varied import varied_settings
from lvreml.io.stored.provenance import stamped


def stored_results(study: Study, plan: Plan, runs: Sequence[Run] = ()) -> Json:
    """Return what results.json holds. Every entry of `runs` has the number of factors that was asked for."""
    rows = [run.row(METRICS | study.scored) for run in runs]
    return stamped("compare", study.settings(), study.seeds[0]) | {
        "data": plan.data,
        "metrics": [stored_metric(metric) for metric in study.own_metrics],
        "runs": [row for row in rows if row["n_factors"] is not None],
        "own_choice_runs": [row for row in rows if row["n_factors"] is None],
        "claims": [],
        "regressions": None,
        "unchecked": [],
        "warnings": [],
        "notes": plan.notes,
    }


def runs_table(record: Record) -> pd.DataFrame:
    """Return a row for each run, with the settings that vary. A method's own p is in `factors_returned`."""
    names = [*METRICS, *(name for name in record.metrics if name not in METRICS)]
    table = pd.DataFrame([run.row(names) for run in record.runs]).drop(columns=["parts", "halves"])
    table["skipped"] = [
        "; ".join(f"{name}: {why}" for name, why in run.skipped.items()) for run in record.runs
    ]
    varied = varied_settings(record)
    settings = pd.DataFrame([varied.of(run) for run in record.runs])
    table = pd.concat([table.loc[:, :"n_factors"], settings, table.loc[:, "status":]], axis=1)
    counts = {name: "Int64" for name in ("n_factors", "factors_returned") if table[name].isna().any()}
    return table.astype(dict.fromkeys([*names, "noise_variance"], float) | counts)
