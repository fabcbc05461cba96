"""Scores say nothing about the code unless the data and the settings are those of the record."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.harness.methods import CATALOGUE
from lvreml.harness.metrics import PAIR_METRICS
from lvreml.harness.study.design.definition import MethodSpec
from lvreml.harness.study.record import DataInfo, Json, Record, Run

_SIZES = ("n_samples", "n_genes", "n_covariates")
_PATHS = ("expression", "covariates", "genotypes", "gene_positions", "variant_positions", "sample_map")


def require_comparable(now: Record, record: Record, timed: bool = False) -> list[str]:
    """Refuse a study that differs from the record in more than its code. Return what cannot be checked.

    `now` needs no runs yet. `timed` says that times will be compared, which the thread count changes.
    """
    if changed := list(_changed_rules(now, record)):
        raise InputError(
            f"The record was made under an earlier release's rules: {listing(changed, 5)}. Make a new "
            "record: run the study without --against, and keep its results.json."
        )
    if found := list(differences(now, record, timed)):
        raise InputError(
            f"This study is not the one that was recorded: {listing(found, 5)}. Restore that, or make a new "
            "record."
        )
    notes = []
    if not _has_digests(record):
        notes.append(
            "The record predates digests and the yardstick, so it cannot show that data files still hold the "
            "same values, and times count only beside other methods'. Make a new record to check both."
        )
    if redefined := {name: None for run in record.runs for name in _redefined(run, record, now)}:
        notes.append(f"Scored in another way since the record, and so unchecked: {listing(redefined)}.")
    return notes


def comparable_runs(record: Record, now: Record) -> list[Run]:
    """Return the record's runs, less the scores that have changed in meaning since."""
    runs = []
    for run in record.runs:
        redefined = _redefined(run, record, now)
        scores = {name: score for name, score in run.scores.items() if name not in redefined}
        runs.append(replace(run, scores=scores))
    return runs


def _redefined(run: Run, record: Record, now: Record) -> list[str]:
    """Return those of a recorded run's scores that its release defined otherwise."""
    if record.early_rules == now.early_rules:
        return []
    names = []
    if run.scores.get("max_abs_cosine", 0) > 1e-6:  # it was of single columns; a zero means the same
        names.append("max_abs_cosine")
    theirs = [method.name for method in record.settings.methods if method.function not in CATALOGUE]
    if "held_out_likelihood" in run.scores and run.method in theirs and not _has_digests(record):
        names.append("held_out_likelihood")  # version 0.1.0 gave a user's method its fold uncentred
    return names


def _changed_rules(now: Record, record: Record) -> Iterator[str]:
    """Say where the same study file gave another study when the record was made."""
    if record.raw_tests != now.raw_tests and any(run.scores.keys() & PAIR_METRICS for run in record.runs):
        yield "eQTL were tested on the raw Y"
    if _planted_evenly(record) and not _planted_evenly(now):
        yield "treatments were planted in standardised genes"
    if record.early_rules == now.early_rules:
        return
    random = {run.method for run in (*record.runs, *now.runs) if run.depends_on_seed}
    for method in record.settings.methods:
        if method.name in random or _draws_numbers(method):
            yield f"{method.name} had other seeds or defaults"
        elif method.traits.control and method.name not in now.settings.controls:
            yield f"the control {method.name} was not matched to the methods"


def _planted_evenly(record: Record) -> bool:
    """Say whether a treatment was planted as in version 0.3.0, which no setting of today's repeats."""
    planted = (recipe.get("treated") for recipe in record.recipes.values())
    return any(isinstance(settings, dict) and "unevenness" not in settings for settings in planted)


def _draws_numbers(method: MethodSpec) -> bool:
    """Say whether a built-in method of those releases used random numbers."""
    random_starts = method.options.get("restarts") or method.options.get("start") == "random"
    return method.function in ("sva", "random") or (method.function == "panama" and bool(random_starts))


def _has_digests(record: Record) -> bool:
    return bool(record.data) and all(info.digests for info in record.data)


def differences(now: Record, record: Record, timed: bool = False) -> Iterator[str]:
    ours, theirs = now.settings, record.settings
    for name in ("center", "scale", "threads") if timed else ("center", "scale"):
        yield from _changes({name: getattr(theirs, name)}, {name: getattr(ours, name)})

    # Runs that the record has and the study lacks are regressions, unless the two share none at all.
    grids = {
        "seeds": (theirs.seeds, ours.seeds),
        "n_factors": (theirs.n_factors, ours.n_factors),
        "data": ([info.name for info in record.data], [info.name for info in now.data]),
    }
    for name, (old, new) in grids.items():
        if old and new and set(old).isdisjoint(new):
            yield from _changes({name: list(old)}, {name: list(new)})

    methods = {method.name: method for method in ours.methods}
    for was in theirs.methods:
        if method := methods.get(was.name):
            yield from _changes({"function": was.function}, {"function": method.function}, f"{was.name}: ")
            yield from _changes(was.options, method.options, f"{was.name}: option ")

    for name, metric in now.metrics.items():
        yield from _changes(
            {"better": record.metrics.get(name, metric).better}, {"better": metric.better}, f"{name}: "
        )

    infos = {info.name: info for info in now.data}
    for info in record.data:
        if info.name in infos:
            yield from _data_changes(info, infos[info.name], _recipe(record, info), _recipe(now, info))


def _data_changes(old: DataInfo, new: DataInfo, old_recipe: Json, new_recipe: Json) -> list[str]:
    """The digests decide. Sizes and recipes name the cause, and stand in where there is no digest."""
    same = [digest == new.digests[seed] for seed, digest in old.digests.items() if seed in new.digests]
    if same and all(same):
        return []
    shared = [name for name in old_recipe if name in new_recipe]
    before, after = (
        {name: recipe[name] for name in shared}
        | {name: getattr(info, name) for name in (*_SIZES, "simulated")}
        for info, recipe in ((old, old_recipe), (new, new_recipe))
    )
    causes = list(_changes(before, after, f"{old.name}: "))
    if same and not causes:
        return [f"{old.name}: the data have other values (their digest differs)"]
    return causes


def _recipe(record: Record, info: DataInfo) -> Json:
    """Return a simulation's settings, or how files were read. Where the files lie does not matter."""
    source = record.recipes.get(info.name, {})
    if "request" not in source:
        return source
    request = {name: value for name, value in source["request"].items() if name not in _PATHS}
    return request.pop("transforms") | request | {"window": source.get("window", 1_000_000)}


def _changes(old: Mapping[str, object], new: Mapping[str, object], owner: str = "") -> Iterator[str]:
    for name in {**old, **new}:
        before, after = (repr(values[name]) if name in values else "unset" for values in (old, new))
        if (name in old) != (name in new) or old[name] != new[name]:
            yield f"{owner}{name} was {before} and is {after}"
