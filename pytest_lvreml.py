"""The pytest fixture `lvreml_gate`.

pytest loads this in every project of the environment. A project may have an old pytest, or a package of its
own called `lvreml`, so annotations are not evaluated and `lvreml` is imported only within the fixture.
"""

from __future__ import annotations

from collections.abc import Callable

import pytest

FLAG = "--lvreml-accept"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("lvreml").addoption(
        FLAG, action="store_true", help="Store the results given to lvreml_gate as the new records."
    )


@pytest.fixture
def lvreml_gate(request: pytest.FixtureRequest) -> Callable[..., list[str]]:
    """``lvreml_gate(results, record=None, max_slowdown=None)`` fails if a comparison got worse.

    The record is records/MODULE/TEST.json beside the test, and only ``--lvreml-accept`` writes it.
    """
    try:
        from lvreml.pytest_plugin import gate_for
    except ModuleNotFoundError as error:
        if error.name != "lvreml.pytest_plugin":
            raise
        pytest.fail(
            "lvreml_gate needs the harness, which this project's own `lvreml` hides. Rename that, or use "
            "the command `lvreml compare --against`.",
            pytrace=False,
        )
    return gate_for(request)
