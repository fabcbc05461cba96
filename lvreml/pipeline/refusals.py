"""The library's refusals, in the words of the command line."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lvreml.base.errors import LvremlError

_ARGUMENT = re.compile(r"(?<![\w/.-])(n_factors|rho|solver|center|noise(?==))(?:='?([\w.-]*\w)'?|(?=[ ,.]))")


@contextmanager
def in_command_words(expression: Path | str = "The expression") -> Iterator[None]:
    """Let a refusal of `lvreml.fit`'s arguments name flags and files: --n-factors 9 for n_factors=9."""
    try:
        yield
    except LvremlError as error:
        message = _ARGUMENT.sub(
            lambda found: f"--{found[1].replace('_', '-')} {found[2] or ''}".rstrip(), str(error)
        )
        message = re.sub(r"^Z\b", "The table of covariates", message)
        message = re.sub(r"(^|(?<=of ))Y\b", lambda _: str(expression), message)
        message = message.replace("lvreml.screen ranks them", "--columns chooses them")
        raise type(error)(message) from None
