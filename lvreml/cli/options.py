"""The options that several commands share, and their parsing."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, BadParameter, Option

from lvreml.base.errors import InputError
from lvreml.io.request import Request, options


def panel(title: str, **shared: Any) -> Callable[..., Any]:
    """Return a maker of options that the help lists under one title."""

    def option(text: str, *names: str, **more: Any) -> Any:
        return Option(*names, help=text, rich_help_panel=title, **(shared | more))

    return option


def input_flag(name: str) -> Any:
    """Return the annotation by which Typer knows an option that `io.request` declares."""
    declared = options()[name]
    flag = panel(declared.panel, show_default=False)(
        declared.help, _spelled(name), metavar=declared.metavar, min=declared.least, max=declared.most
    )
    return Annotated[declared.kind, flag]


def _spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


_transform = panel("Preparation")

ExpressionArgument = Annotated[
    Path, Argument(help="CSV, TSV, BED, GCT, Parquet, xlsx, .npy or .h5ad.", show_default=False)
]
RequiredGenotypes = Annotated[list[Path], panel("Input", show_default=False)(options()["genotypes"].help)]
Scale = Annotated[bool, _transform("Give every gene unit variance.", "--scale")]
Center = Annotated[Literal["both", "samples"], _transform("Centre genes and samples, or samples alone.")]

Out = Annotated[Path, Option(help="The folder to write to.", metavar="DIR")]
Page = Annotated[bool, Option("--page/--no-page", help="Write report.html. Pipelines can save the time.")]
Seed = Annotated[int, Option(min=0, help="The seed of every random choice.")]


def words(values: Iterable[str] | None) -> tuple[str, ...]:
    """Split the values of a repeatable option at commas."""
    return tuple(word.strip() for value in values or () for word in value.split(",") if word.strip())


def counts(values: Iterable[str] | None, flag: str) -> tuple[int, ...]:
    """Parse whole numbers, such as 5,10,20."""
    given = words(values)
    if not all(word.isdecimal() and len(word) < 10 for word in given):
        raise InputError(f"{flag} takes whole numbers, such as 5,10,20, not {','.join(given)}.")
    return tuple(dict.fromkeys(map(int, given)))


def bases(text: str) -> int:
    """Parse a length such as 1000000, 1e6, 1,000,000, 500kb or 1Mb."""
    from lvreml.io.tables.cells import coordinate

    found = re.fullmatch(r"(?is)\s*(.*?)\s*(?:([km])(?:bp?)?|bp?)?\s*", str(text).replace("_", ""))
    assert found is not None
    value = coordinate(found[1], "," if found[1].count(".") > 1 else ".")
    length = round(
        (value if value is not None else -1) * {"k": 1e3, "m": 1e6, "": 1}[(found[2] or "").lower()], 6
    )
    if not (length >= 0 and length == int(length)):
        raise BadParameter(f"{text} is no number of bases. Write it as 1000000, 1e6, 500kb or 1Mb.")
    return int(length)


def with_inputs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the input options that are declared for it, in place of its parameter `request`.

    The command is called with the `Request` that they make, or with None if no expression file is given. An
    option that it lists itself, to require it, goes into the request too.
    """
    own = dict(inspect.signature(command).parameters)
    flags = {
        name: Parameter(name, Parameter.KEYWORD_ONLY, default=option.default, annotation=input_flag(name))
        for name, option in options(command.__name__).items()
        if name not in own
    }
    place, listed = list(own).index("request"), list(own.values())
    parameters = [*listed[:place], *flags.values(), *listed[place + 1 :]]
    signature = inspect.Signature([entry.replace(kind=Parameter.KEYWORD_ONLY) for entry in parameters])

    @functools.wraps(command)
    def run(**given: Any) -> None:
        require_expression({"expression": None} | given)
        request = request_from(given) if given.get("expression") else None
        command(request=request, **{name: value for name, value in given.items() if name in own})

    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {name: entry.annotation for name, entry in signature.parameters.items()}
    return run


def request_from(given: dict[str, Any]) -> Request:
    """Build a request from whichever input options are among a command's arguments."""
    lists = [name for name, option in options().items() if option.kind == list[str] | None]
    return Request.from_options(given | {name: words(given.get(name)) for name in lists})


def require_expression(given: dict[str, Any]) -> None:
    """Refuse options about files where no expression file is given."""
    if given["expression"] is None and (stray := [name for name in options() if given.get(name)]):
        raise InputError(f"{_spelled(stray[0])} goes with an expression file. Pass --expression too.")
