"""The study that the arguments of `lvreml compare` describe."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.cli import options as o
from lvreml.harness.datasets.spiked import Spikes
from lvreml.harness.datasets.treated import Treated
from lvreml.harness.methods.programs import Program
from lvreml.harness.study.design.assembly import (
    known_method,
    known_metric,
    named_data,
    new_study,
    with_settings,
)
from lvreml.harness.study.design.definition import (
    OWN_CHOICE,
    DataSpec,
    Files,
    MethodSpec,
    Study,
    require_runnable,
)
from lvreml.harness.study.design.grid import Grid
from lvreml.harness.study.design.study_file import find_study, read_study
from lvreml.harness.study.design.terms import crossed


def study_from(given: dict[str, Any]) -> Study:
    """Return the study file's study or the default one, with the options laid over it."""
    study = _base_study(given)
    methods = {spec.name: spec for spec in study.methods}
    if names := o.words(given["methods"]):
        methods = {
            name: methods.get(name) or MethodSpec(name, known_method(name, study.folder)) for name in names
        }
    for line in given["command"] or ():
        methods[line] = MethodSpec(line, known_method(Program(line), study.folder))
    study = replace(
        study, methods=crossed(methods.values(), o.words(given["preparations"]), o.words(given["tests"]))
    )
    if names := o.words(given["metrics"]):
        theirs = {metric.name: metric for metric in study.own_metrics}
        study = replace(study, metrics=tuple(theirs.get(name) or known_metric(name) for name in names))
    words = o.words(given["n_factors"])
    counts = o.counts([word for word in words if word != OWN_CHOICE], "--n-factors")
    return with_settings(
        study,
        n_factors=[*counts, *{OWN_CHOICE} & set(words)] or None,
        seeds=_seeds(o.words(given["seed"])) or None,
        time_limit=given["time_limit"],
        center=given["center"],
        scale=given["scale"] or None,
    )


def _seeds(words: Iterable[str]) -> tuple[int, ...]:
    """Parse whole numbers and ranges of them, which include both ends."""
    seeds: list[int] = []
    for word in words:
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word)
        span = range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)
        if not span:
            raise InputError(f"--seeds takes whole numbers and rising ranges, such as 0-9,20, not {word}.")
        require_runnable(1, len(seeds) + len(span), 1)
        seeds += span
    return tuple(seeds)


def _base_study(given: dict[str, Any]) -> Study:
    _refuse_what_would_be_ignored(given)
    if given["study"]:
        study = read_study(find_study(given["study"]))
        return study if given["study"].is_file() else replace(study, folder=Path())
    data = [named_data(name) for name in dict.fromkeys(o.words(given["data"]))]
    if request := given["request"]:
        files = Files.of(request, given["window"], given["nearest"], o.words(given["interest"]))
        data.append(DataSpec(request.expression.name, files))
    title = "Methods compared on " + (listing(spec.name for spec in data) or "the paper's model")
    data = data or [named_data("model")]
    if given["spiked"]:
        if any(spec.simulated for spec in data):
            raise InputError(
                "--spiked plants effects in real data. Pass --expression, or a public --data set."
            )
        data = [DataSpec(f"spiked {spec.name}", spec.source, Spikes()) for spec in data]
        title += ", with planted eQTL"
    if given["treated"]:
        data = [DataSpec(f"treated {spec.name}", spec.source, treated=Treated(None)) for spec in data]
        title += ", with a planted treatment"
    return new_study([Grid.single(spec) for spec in data], title=title)


def _refuse_what_would_be_ignored(given: dict[str, Any]) -> None:
    request, planted = given["request"], [name for name in ("spiked", "treated") if given[name]]
    if given["study"] and (request or given["data"]):
        raise InputError("A study names its own data. Pass either a study, or --expression or --data.")
    if given["study"] and planted:
        raise InputError(f"A study names its own data. Add {planted[0]} = true to its [[data]] table.")
    if len(planted) > 1:
        raise InputError("--spiked plants eQTL, and --treated a treatment. Pass only one.")
    if (given["window"] is not None or given["nearest"]) and not (request and request.genotypes):
        raise InputError(
            "--window and --nearest go with files of your own. Pass --expression and --genotypes."
        )
    if given["interest"] and not request:
        raise InputError("--interest names one of your covariates. Pass --expression and --covariates too.")
