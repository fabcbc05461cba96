"""From a user's files and a stored fit to tables of associations."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lvreml.base.errors import InputError, warn
from lvreml.base.labels import positions
from lvreml.base.types import Array
from lvreml.base.wording import counted, listing
from lvreml.eqtl.association import cis_selector
from lvreml.eqtl.background import kernel_root, known_of
from lvreml.eqtl.factor_genetics import canonical_blocks
from lvreml.eqtl.pairs import Selector, nearest_rows
from lvreml.eqtl.scan_model import ScanModel
from lvreml.eqtl.scanner import Scanner, ScanResult, ScanSettings
from lvreml.genome import Regions, chromosome_names
from lvreml.io.genotypes import Blocks, Genotypes
from lvreml.io.inputs import Inputs, Request
from lvreml.io.samples.sample_map import MAP_COPY
from lvreml.io.stored.atomic import read_json
from lvreml.io.stored.left_out import LeftOut, stored
from lvreml.io.text_output import write_frame
from lvreml.model.effects.gene_tests import FALSE_DISCOVERY_RATE
from lvreml.model.result import Fit
from lvreml.model.transforms import densified
from lvreml.parallel.blas import own_threads
from lvreml.parallel.threads import ahead
from lvreml.pipeline.no_findings import why_nothing
from lvreml.pipeline.pairing import (
    EXPLAINED,
    MOSTLY_ZERO,
    lacking_positions,
    nothing_near,
    require_bases,
    surveyed,
    untested,
)

Progress = Callable[[int], None]
_REPEATED = ("impute", "log_cpm", "inverse_normal", "as_is")


@dataclass(frozen=True)
class ScanRun:
    inputs: Inputs
    settings: ScanSettings
    window: float | str | None
    model: ScanModel
    result: ScanResult
    tables: dict[str, pd.DataFrame]
    """By the name of their file. Text is categorical, since a gene or a variant is in many pairs."""
    left_out: tuple[LeftOut, ...] = ()
    n_outside: int = 0
    """Variants in reach of no gene, whose dosages were not needed."""
    hints: tuple[str, ...] = ()
    """If nothing was found, the causes that the data point to."""

    def notes(self) -> list[str]:
        """Say what the data asked for."""
        assert self.model.structure is not None
        return [*self.model.structure.notes(), *self.model.notes]

    def write_tables(self, folder: Path, ending: str) -> None:
        for name, table in self.tables.items():
            if ending == "parquet":  # which would hand the categories on to its reader
                table = table.astype({key: object for key in table if table[key].dtype == "category"})
            write_frame(folder / f"{name}.{ending}", table)

    def summary(self) -> dict[str, object]:
        result, window = self.result, self.window
        kept, max_p = len(result.table), self.settings.max_p
        found = result.table["gene"][result.table["q_value"] <= FALSE_DISCOVERY_RATE]
        # Benjamini and Hochberg's threshold lies beyond max_p if the rate there is still below 5%.
        cut_short = kept < result.n_tests and max_p * result.n_tests < FALSE_DISCOVERY_RATE * kept
        words = {None: "all pairs", "nearest": "each gene's nearest variant"}
        return {
            "n_samples": self.inputs.expression.values.shape[0],
            "n_genes": self.inputs.expression.values.shape[1],
            "n_variants": result.n_variants + self.n_outside,
            "n_variants_outside": self.n_outside,
            "model": self.settings.model,
            "pairs": words.get(window) or f"cis pairs within {window:,.0f} bases",  # type: ignore[arg-type]
            **self.model.summary(),
            "max_p": max_p,
            "n_tests": result.n_tests,
            "n_kept": kept,
            "n_significant": len(found),
            "n_significant_genes": found.nunique(),
            "more_may_be_significant": cut_short,
            "skipped": self.inputs.census.without_low(result.skipped),
            "hints": self.hints,
            "left_out": stored(self.left_out),
        }


def following_fit(request: Request, model: Fit, folder: Path, as_is: bool) -> tuple[Request, list[str]]:
    """Return the request with the fit's samples, sample map and transforms, and notes that say so.

    The choice of the most variable genes is not repeated: it served the factors only.
    """
    request, path = replace(request, only_samples=model.sample_ids), folder / "summary.json"
    if not path.is_file():
        return request, []
    summary = read_json(path, "the folder that `lvreml fit` wrote")
    try:
        earlier = summary["settings"]["files"]
        used = [name for name in _REPEATED if earlier["transforms"].get(name) and not as_is]
        with_mean = earlier.get("sample_mean", False)
        links = None if request.sample_map else _earlier_map(earlier["sample_map"], folder)
        if not as_is and summary["expression"] == request.expression.name:
            side, mark = request.samples_in or earlier["samples_in"], request.decimal or earlier["decimal"]
            request = replace(request, samples_in=side, decimal=mark)
    except (AttributeError, KeyError, TypeError):
        if as_is:
            return request, []
        raise InputError(f"{path} is not a fit's summary. Run `lvreml fit` again, or pass --as-is.") from None
    flags = listing(f"--{name.replace('_', '-')}" for name in used if name != "as_is")
    notes = [f"Applied the fit's {flags} again; --as-is prevents that."] if flags else []
    request = replace(request, fit_summary=None if as_is else path)
    if with_mean:  # the fit's covariance gives it no weight, so the mixed model needs it anew
        request = replace(request, sample_mean=True)
    if links is not None:
        request = replace(request, sample_map=links)
        notes.append(f"Linked the samples by the fit's --sample-map, {links}.")
    return replace(request, transforms=replace(request.transforms, **dict.fromkeys(used, True))), notes


def _earlier_map(name: str | None, folder: Path) -> Path | None:
    """Find a fit's copy of its sample map, or else the map from where it ran: above its folder, or here."""
    if name is None:
        return None
    places = [folder / MAP_COPY, *(above / name for above in folder.absolute().parents), Path(name)]
    if (found := next(filter(Path.is_file, places), None)) is None:
        raise InputError(f"The fit's sample map, {name}, is no longer there. Pass it with --sample-map.")
    return found


def choose_window(
    inputs: Inputs, genotypes: Genotypes, asked: float | str | None, all_pairs: bool
) -> float | str | None:
    """Return the cis window: 1 Mb unless asked otherwise, or None for all pairs."""
    lacking = lacking_positions(inputs, genotypes)
    if asked is not None and lacking:
        raise InputError(f"A cis scan needs positions that these files lack. Pass {' and '.join(lacking)}.")
    return None if all_pairs or lacking else 1e6 if asked is None else asked


def why_not_cis(inputs: Inputs, genotypes: Genotypes) -> list[str]:
    """Return a note if positions go unused because only the genes or only the variants have them."""
    if len(lacking := lacking_positions(inputs, genotypes)) != 1:
        return []
    who = "variants" if inputs.gene_positions is None else "genes"
    return [f"Only the {who} have positions, so every pair is tested. Pass {lacking[0]} for a cis scan."]


def run_scan(
    inputs: Inputs,
    genotypes: Genotypes,
    model: Fit | None,
    settings: ScanSettings,
    window: float | str | None,
    factor_genetics: bool = False,
    advance: Progress = lambda count: None,
    kinship: Path | str | None = None,
) -> ScanRun:
    """Stream the genotypes past the genes. `advance` is told each block's size. `kinship` is the option."""
    Y, further = densified(inputs.expression.values, "The scan"), inputs.covariates.values
    Z, X, root = _on_samples(model, inputs)
    if settings.model == "mixed" and model is None:
        raise InputError("The mixed model needs a fit's covariance. Pass --fit, or use --model linear.")
    if factor_genetics and not X.size:
        raise InputError("--factor-genetics needs a fit with factors. Pass one with --fit, or drop the flag.")

    def blocks(regions: Regions | None = None) -> Blocks:
        before = 0
        for variants, dosages in ahead(genotypes.blocks() if regions is None else genotypes.within(regions)):
            yield variants.assign(variant_index=np.arange(before, before + len(variants))), dosages
            before += len(variants)
            advance(len(variants))

    if window is not None:
        require_bases(inputs, genotypes, window)
    adjusted = ScanModel.of(Z, X, root if settings.model == "mixed" else None, further)
    structure = surveyed(inputs, genotypes, adjusted.known, kinship)
    adjusted = adjusted.with_structure(structure).for_pairs(Y, window, genotypes.blocks, learnt=X.size > 0)
    regions, select = _pairs(inputs, genotypes, window)
    places = inputs.gene_positions if select else None
    chromosomes = None if places is None else chromosome_names(places["chromosome"])
    scanner = Scanner(Y, adjusted, settings, chromosomes)
    with own_threads() if select else nullcontext():  # a window's products are small; reading is the work
        result = scanner.run(blocks(regions), select, compact=True)
    if not result.n_tests:
        raise _nothing_tested(result, inputs, genotypes, window)
    outside = 0 if regions is None else genotypes.chromosomes().total() - result.n_variants
    advance(outside)
    unfit = {MOSTLY_ZERO: scanner.mostly_tied, EXPLAINED: ~scanner.testable}
    left_out = untested(inputs, genotypes, result.tests_per_gene, unfit, window is not None)
    tables = {"associations": _named(result.table, inputs.expression.columns or ())}
    if factor_genetics and model is not None:
        linear = replace(settings, model="linear", as_is=True)
        without_factors = ScanModel.of(Z, X[:, :0], None, further).with_structure(structure)
        factors = Scanner(X, without_factors, linear).run(blocks())
        tables["factor_associations"] = _named(factors.table, model.factor_names).rename(
            columns={"gene": "factor"}
        )
        tables["canonical"] = canonical_blocks(blocks(), np.hstack([Z, X]), linear).drop(
            columns="variant_index"
        )
    found = (result.table["q_value"] <= FALSE_DISCOVERY_RATE).any()
    hints = () if found else why_nothing(inputs, genotypes, Y, window)
    return ScanRun(
        inputs, settings, window, adjusted, result, tables, (*inputs.left_out, *left_out), outside, hints
    )


def _on_samples(model: Fit | None, inputs: Inputs) -> tuple[Array, Array, Array]:
    """Return the rows of Z, X and K₀'s root for the samples that every file has."""
    samples = inputs.expression.samples or ()
    if model is None:
        nothing = np.empty((len(samples), 0))
        return nothing, nothing, nothing
    n, rows = model.n_samples, np.arange(len(samples))
    if model.sample_ids is not None:
        rows = positions(samples, model.sample_ids)
        if len(rows) < n:
            warn(f"The scan uses {len(rows):,} of the fit's {counted(n, 'sample')}.")
    elif n == len(samples):
        warn("The fit has no sample IDs, so it is taken to list the same samples in the same order.")
    else:
        raise InputError(
            f"The fit has {n} unnamed samples, and the files share {len(samples)}. Fit on these files."
        )
    return known_of(model, n)[rows], model.factors[rows], kernel_root(model, n)[rows]


def _pairs(
    inputs: Inputs, genotypes: Genotypes, window: float | str | None
) -> tuple[Regions | None, Selector | None]:
    """Return where the variants to read lie, and what selects each one's genes."""
    genes = inputs.gene_positions
    if window is None or genes is None:
        return None, None
    if window != "nearest":
        select = cis_selector(genes, pd.DataFrame(), window)
        return Regions.around(genes, float(window)), select
    variants = pd.concat(block[["chromosome", "position"]] for block in genotypes.variants())
    rows = nearest_rows(genes, variants)
    nearest = variants.iloc[rows[rows >= 0]]
    regions = Regions(nearest["chromosome"], nearest["position"], nearest["position"])
    return regions, cis_selector(genes, variants[regions.holds(variants)], window)


def _named(table: pd.DataFrame, names: tuple[str, ...]) -> pd.DataFrame:
    columns = {name: table[name] for name in table if name != "variant_index"}
    columns["gene"] = pd.Categorical(names).take(table["gene"].to_numpy())
    if "position" in table:
        columns["position"] = table["position"].round().astype("Int64")
    return pd.DataFrame(columns, copy=False)


def _nothing_tested(result: ScanResult, inputs: Inputs, genotypes: Genotypes, window: object) -> InputError:
    if 0 < result.n_variants == sum(result.skipped[key] for key in ("constant", "rare", "explained")):
        return InputError(
            f"None of the {result.n_variants:,} variants in {listing(genotypes.paths, 2)} "
            f"{'' if window is None else 'that lie near a gene '}can be tested: each is constant, rare or "
            "explained by the covariates. Lower --min-maf, or check the file."
        )
    if window is None or result.skipped["genes"] == len(result.tests_per_gene):
        return InputError(
            "No gene can be tested: the covariates and factors explain every gene entirely, or it is mostly "
            "zero. Use fewer of them, or run `lvreml map`."
        )
    return nothing_near(inputs, genotypes, " --all-pairs tests every pair.")
