"""A Dask cluster as the workers of a map. They are sent numbers, and need none of the user's files."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager

import lvreml
from lvreml.base.errors import InputError
from lvreml.base.wording import listing
from lvreml.eqtl.mapping.workers import Workers
from lvreml.parallel.cluster import connected


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    """A batch travels inside its task, so that the scheduler can run it again if its worker is lost."""

    def installed() -> str | None:  # a local function is sent whole, so it runs where lvreml is absent
        try:
            return __import__("lvreml").__version__
        except (ImportError, AttributeError):
            return None

    with connected(address) as client:
        import dask
        import distributed

        if others := [name for name, found in client.run(installed).items() if found != lvreml.__version__]:
            raise InputError(
                f"The workers {listing(others, 3)} lack lvreml-harness {lvreml.__version__}. Install it."
            )
        try:
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                yield Workers(
                    client.get_executor(pure=False), lambda: max(sum(client.nthreads().values()), 1)
                )
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise InputError(
                f"The cluster at {address} failed ({type(error).__name__}). Check its scheduler, and "
                "run the command again: finished genes are kept."
            ) from None
