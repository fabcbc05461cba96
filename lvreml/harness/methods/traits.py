"""What a study must know about a method before it runs, whether the method is built in or a user's."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Literal

from lvreml.base.checks import require_choice
from lvreml.harness.methods.programs import Program


@dataclass(frozen=True, kw_only=True)
class Traits:
    """The facts of `Described`, without the function."""

    control: Literal["negative", "positive"] | None = None
    rule: str | None = None
    ignores_p: bool = False
    own_test: bool = False

    def __post_init__(self) -> None:
        if self.control is not None:
            require_choice(self.control, ("negative", "positive"), "control")


@dataclass(frozen=True)
class Described(Traits):
    """A method, with what a study should know about it. It stands wherever a method does.

    Parameters
    ----------
    function : callable, str or Program
    control : {"negative", "positive"}, optional
        A control is never ranked. The advice says when no method does better than a negative one.
    rule : str, optional
        How the method chooses its number of factors, in words for the page.
    ignores_p : bool
        The result is the same at every p, so the method runs once, and may return any number of factors.
    own_test : bool
        The method is itself a test of eQTL, so it is not crossed with other tests.

    Examples
    --------
    >>> Described(lambda Y, Z, p: Y[::-1, :p], control="negative").control
    'negative'
    """

    function: str | Program | Callable[..., object]

    @property
    def traits(self) -> Traits:
        return Traits(**{trait.name: getattr(self, trait.name) for trait in fields(Traits)})
