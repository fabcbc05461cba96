"""Scores say nothing about the code unless the data and the settings are those of the record."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.harness.datasets.prepared import EDITION
from lvreml.harness.methods import CATALOGUE, resolve
from lvreml.harness.metrics import PAIR_METRICS
from lvreml.harness.study.design.definition import Study
from lvreml.harness.study.record import DataInfo, Json, Record, Run

_RESCORED, _OVERLAP = "held_out_likelihood", "max_abs_cosine"
_SIZES = ("n_samples", "n_genes", "n_covariates")
_PATHS = ("expression", "covariates", "genotypes", "gene_positions", "variant_positions", "sample_map")


def require_comparable(now: Record, record: Record, timed: bool = False) -> list[str]:
    """Refuse a study that differs from the record in more than its code. Return what cannot be checked.

    `now` needs no runs yet. `timed` says that times will be compared, which the thread count changes.
    """
    if found := list(differences(now, record, timed)):
        raise InputError(
            f"This study is not the one that was recorded: {listing(found, 5)}. Restore that, or make a new "
            "record."
        )
    notes = []
    if untested := _tested_otherwise(record, now):
        notes.append(
            f"The record tested eQTL on the {record.settings.tested_on} Y, and this study on the "
            f"{now.settings.tested_on} one, so these cannot be compared: {listing(untested)}. Make a new "
            f'record, or pass tested_on="{record.settings.tested_on}".'
        )
    notes += _edition_notes(now, record)
    if _has_digests(record):
        return notes
    note = (
        "The record predates digests and the yardstick, so it cannot show that data files still hold the "
        "same values, and times count only beside other methods'. Make a new record to check both."
    )
    if any(_RESCORED in run.scores and run.method in _users_methods(record) for run in record.runs):
        note += f" Until then {_RESCORED} goes unchecked for your own methods."
    return [note, *notes]


def comparable_runs(record: Record, now: Record | None = None) -> list[Run]:
    """Return the record's runs, less the scores that have changed in meaning since.

    Version 0.1.0 gave a user's method its fold uncentred, and scored its σ² in one dimension too many. That
    moved the held-out likelihood either way, by more than the tolerance.
    """
    now = now or record
    theirs, untested = _users_methods(record), _tested_otherwise(record, now)
    rerun = _run_otherwise(record, now)
    absent = {name for name in record.settings.controls if name not in {run.method for run in now.runs}}

    def kept(run: Run) -> dict[str, float]:
        changed = [*untested, *([_RESCORED] if run.method in theirs and not _has_digests(record) else [])]
        if _overlap_was_by_column(run, record, now):
            changed.append(_OVERLAP)
        if run.method in rerun:
            changed += [name for name in run.scores if not record.metrics[name].is_cost]
        return {name: score for name, score in run.scores.items() if name not in changed}

    same_edition = record.settings.edition == now.settings.edition
    return [replace(run, scores=kept(run)) for run in record.runs if same_edition or run.method not in absent]


def as_recorded(study: Study, record: Record) -> Study:
    """Return the study under the rules of the release that made the record, or itself if they agree."""
    raw = record.settings.tested_on == "raw" and pair_scores(record)
    edition, tested_on = min(record.settings.edition, study.edition), "raw" if raw else study.tested_on
    if (edition, tested_on) == (study.edition, study.tested_on):
        return study
    return replace(study, edition=edition, tested_on=tested_on)


def _edition_notes(now: Record, record: Record) -> list[str]:
    notes = []
    if rerun := _run_otherwise(record, now):
        notes.append(
            f"These were run with other seeds or defaults than in the record, so they cannot be compared: "
            f"{listing(rerun)}. Make a new record."
        )
    elif now.settings.edition < EDITION and (seeded := _seeded(now)):
        notes.append(
            f"As in the record, {listing(seeded)} ran with the very seeds that draw the data, and with the "
            "defaults of that release. Make a new record, in which each method has seeds of its own."
        )
    if any(_overlap_was_by_column(run, record, now) for run in record.runs):
        notes.append(f"The record's {_OVERLAP} depends on how factors are rotated, so it goes unchecked.")
    return notes


def _run_otherwise(record: Record, now: Record) -> list[str]:
    """Return the methods that another edition of the rules has given other seeds."""
    return [] if record.settings.edition == now.settings.edition else _seeded(now)


def _seeded(results: Record) -> list[str]:
    random = {run.method for run in results.runs if run.depends_on_seed}
    return [
        method.name
        for method in results.settings.methods
        if method.name in random
        or (method.function in CATALOGUE and resolve(method.function, {}, Path()).takes("seed"))
    ]


def _overlap_was_by_column(run: Run, record: Record, now: Record) -> bool:
    """Before version 0.3.0 it was the largest cosine of two columns. A zero means the same either way."""
    return record.overlap_by_column and not now.overlap_by_column and run.scores.get(_OVERLAP, 0) > 1e-6


def _users_methods(record: Record) -> set[str]:
    return {method.name for method in record.settings.methods if method.function not in CATALOGUE}


def pair_scores(record: Record) -> list[str]:
    """Return the recorded scores that rest on a test of genes against variants."""
    return [name for name in PAIR_METRICS if any(name in run.scores for run in record.runs)]


def _tested_otherwise(record: Record, now: Record) -> list[str]:
    return [] if record.settings.tested_on == now.settings.tested_on else pair_scores(record)


def _has_digests(record: Record) -> bool:
    return bool(record.data) and all(info.digests for info in record.data)


def differences(now: Record, record: Record, timed: bool = False) -> Iterator[str]:
    ours, theirs = now.settings, record.settings
    for name in ("center", "scale", "threads") if timed else ("center", "scale"):
        if getattr(theirs, name) is not None:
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
    source = next((spec.source for spec in record.settings.data if spec.name == info.name), {})
    if "request" not in source:
        return source
    request = {name: value for name, value in source["request"].items() if name not in _PATHS}
    return request.pop("transforms") | request | {"window": source.get("window", 1_000_000)}


def _changes(old: Mapping[str, object], new: Mapping[str, object], owner: str = "") -> Iterator[str]:
    for name in {**old, **new}:
        before, after = (repr(values[name]) if name in values else "unset" for values in (old, new))
        if (name in old) != (name in new) or old[name] != new[name]:
            yield f"{owner}{name} was {before} and is {after}"
