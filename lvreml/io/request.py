"""Which files to read, and how. Each input option is declared here, once, on the field that holds it.

The commands' flags and the keys of a study's [[data]] table are made from these declarations. A new option
needs a field at the end of `Request`, and the code that uses it. `lvreml --help` imports this module, so it
imports nothing but the standard library.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class Option:
    """How a user sets a field: as --its-name in a command, and as its_name in a study."""

    help: str
    kind: Any = None
    """The type of what the user gives, if it is not the field's. A list may be repeated."""
    convert: Callable[[Any], object] = lambda value: value
    """Turns that into the field's value."""
    _: KW_ONLY
    commands: tuple[str, ...] = ("fit", "scan", "map", "compare", "reproduce")
    """Those that take it. A study takes what `compare` does."""
    panel: str = "Input"
    metavar: str | None = None
    least: float | None = None
    most: float | None = None
    default: object = None
    """What stands for "not given". `options` fills it in."""


def each_path(given: Path | Iterable[Path] | None) -> tuple[Path, ...]:
    return (given,) if isinstance(given, Path) else tuple(given or ())


def one_or_several(given: Path | Iterable[Path] | None) -> Path | tuple[Path, ...] | None:
    """Return a lone path as itself, which is how stored settings have it."""
    paths = each_path(given)
    return paths[0] if len(paths) == 1 else paths or None


def _names(text: str, **more: Any) -> Option:
    return Option(text, list[str], tuple, metavar="NAMES", **more)


def _preparation(text: str, *how: Any, **more: Any) -> Option:
    return Option(text, *how, panel="Preparation", **more)


def _file_or_word(text: str) -> Path | str:
    return text if text in ("genotypes", "none") else Path(text)


@dataclass(frozen=True)
class Transforms:
    """In the order in which they are applied."""

    impute: Annotated[
        bool, _preparation("Fill missing values, in place of refusing them.", Literal["mean"], bool)
    ] = False
    log_cpm: Annotated[bool, _preparation("Turn counts into log2(CPM + 1).")] = False
    top_genes: Annotated[
        int | None,
        _preparation("Keep this many of the most variable genes.", least=2, commands=("fit", "compare")),
    ] = None
    inverse_normal: Annotated[bool, _preparation("Rank each gene onto a normal curve.")] = False
    as_is: Annotated[
        bool,
        _preparation(
            "Do not transform counts, TPM or skewed genes, unless a flag asks.",
            commands=("fit", "scan", "map"),
        ),
    ] = False


@dataclass(frozen=True)
class Request:
    """Which files to read, and how."""

    expression: Annotated[Path, Option("An expression table, in place of simulated data.")]
    covariates: Annotated[
        tuple[Path, ...], Option("A table of known covariates. May be repeated.", list[Path], tuple)
    ] = ()
    columns: Annotated[tuple[str, ...], _names("Use only these covariates: a,b,c.")] = ()
    categorical: Annotated[tuple[str, ...], _names("Numeric covariates that are labels: a,b.")] = ()
    obs: Annotated[
        tuple[str, ...],
        _names("Covariates from an .h5ad file's .obs: a,b.", commands=("fit", "map", "compare")),
    ] = ()
    genotypes: Annotated[
        Path | tuple[Path, ...] | None,
        Option(
            "PLINK 1, PLINK 2, VCF or a table of dosages. Several, such as chr*.vcf.gz, are read in turn.",
            list[Path],
            one_or_several,
        ),
    ] = None
    gene_positions: Annotated[
        Path | None,
        Option(
            "A table of gene, chromosome, start, and optionally end and strand; or a BED, GTF or GFF.",
            commands=("scan", "map", "compare"),
        ),
    ] = None
    sample_map: Annotated[Path | None, Option("Two columns that link differing sample IDs.")] = None
    samples_in: Annotated[
        str | None, Option("Where the expression table has its samples.", Literal["rows", "columns"])
    ] = None
    decimal: Annotated[
        str | None,
        Option("The decimal mark, where it is ambiguous.", Literal["point", "comma"], DECIMAL_MARKS.get),
    ] = None
    transforms: Transforms = field(default_factory=Transforms)
    only_samples: tuple[str, ...] | None = None
    """Keep these samples alone: those of an earlier fit."""
    kinship: Annotated[
        Path | str | None,
        Option(
            "A GCTA or PLINK matrix, or a table. By default, from the genotypes if they show relatives.",
            str,
            _file_or_word,
            commands=("map", "scan"),
            panel="Model",
            metavar="FILE|genotypes|none",
        ),
    ] = None
    """Unless it is "none", a donor may have several samples."""
    ploidy: Annotated[
        int | None,
        Option("The most copies of an allele, where the genotypes do not show it.", least=1, most=32),
    ] = None
    min_call_rate: Annotated[
        float, Option("Leave out variants that are called in a smaller share of samples.", least=0, most=1)
    ] = 0.0
    sample_mean: Annotated[
        bool,
        _preparation("Make each sample's mean over the genes a covariate.", commands=("fit", "scan", "map")),
    ] = False
    variant_positions: Annotated[
        Path | None,
        Option("A table of variant, chromosome and position.", commands=("scan", "map", "compare")),
    ] = None
    fit_summary: Path | None = None
    """The summary.json of an earlier fit, whose transform is repeated."""

    @classmethod
    def from_options(cls, given: Mapping[str, Any]) -> "Request":
        """Build a request from users' values, by the options' names. None means "not given"."""

        def values(holder: type) -> dict[str, Any]:
            chosen = [(name, option) for name, option in _declared(holder) if given.get(name) is not None]
            return {name: option.convert(given[name]) for name, option in chosen}

        return cls(**values(Request), transforms=Transforms(**values(Transforms)))

    @property
    def paths(self) -> list[Path | None]:
        """Every file that the request names."""
        values = (getattr(self, name) for name, _ in _declared(Request))
        items = (item for value in values for item in (value if isinstance(value, tuple) else [value]))
        return [item for item in items if isinstance(item, Path)]


def options(command: str | None = None) -> dict[str, Option]:
    """Return the options of a command, or all of them, by name. Each has its `kind` and its `default`."""
    every = (*_declared(Request), *_declared(Transforms))
    return {name: option for name, option in every if command is None or command in option.commands}


def _declared(holder: type) -> Iterator[tuple[str, Option]]:
    for entry in fields(holder):
        if get_origin(entry.type) is not Annotated:
            continue
        kind, option = get_args(entry.type)
        if option.kind is not None or entry.default is MISSING:
            yield entry.name, replace(option, kind=(option.kind or kind) | None)
        else:
            yield entry.name, replace(option, kind=kind, default=entry.default)
