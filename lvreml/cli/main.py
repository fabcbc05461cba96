"""The `lvreml` command. It exits with 0 on success, 1 if a claim or the gate failed, and 2 on bad input."""

import atexit
import gc
import os
import tempfile
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import lvreml
from lvreml.cli import compare, fit, map, overview, reproduce, scan, simulate, validate
from lvreml.cli.command import Subcommand
from lvreml.cli.terminal import complain

app = typer.Typer(
    help="Hidden confounders of gene expression: fit them, compare methods, and check the theorems.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_EXAMPLES: dict[Callable[..., None], str] = {
    fit.fit: "expression.bed.gz --covariates known.tsv --out fit",
    scan.scan: "expression.bed.gz --genotypes chr22.vcf.gz --fit fit",
    map.map: "expression.bed.gz --genotypes chr*.vcf.gz --covariates known.tsv --inverse-normal",
    compare.compare: "--expression Y.csv --covariates Z.csv --n-factors 5,10,20",
    overview.overview: "--out out",
    validate.validate: "--method lvreml.reference:fit",
    reproduce.reproduce: "--quick",
    simulate.simulate: "--kind cross --samples 200",
}
for command, example in _EXAMPLES.items():
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(cls=Subcommand, short_help=summary, epilog=f"lvreml {command.__name__} {example}")(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lvreml {lvreml.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # the process is ours: spare it the scans for garbage among all that it imports
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        with tempfile.TemporaryDirectory() as scratch:  # or Hypothesis leaves a cache in the user's folder
            os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", scratch)
            app(arguments, prog_name="lvreml")
    except lvreml.LvremlError as error:
        problem = str(error)
    except OSError as error:
        problem = f"{error}. Check the path, its permissions and the free space."
    except MemoryError:
        problem = "This machine ran out of memory. Use fewer genes, samples or factors."
    complain(f"Error: {problem}", "red")
    raise SystemExit(2)
