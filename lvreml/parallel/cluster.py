"""The connection behind every command's --scheduler."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from lvreml.base.errors import InputError

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


@contextmanager
def connected(address: str) -> Iterator["distributed.Client"]:
    """Yield a client of a Dask cluster that has a worker. It does not become Dask's default."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask. Install lvreml-harness with its [dask] extra.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Start `dask scheduler` there."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The scheduler has no workers. Start some with `dask worker {address}`."
            ) from None
        try:
            yield client
        except distributed.KilledWorker:
            raise InputError(
                f"One piece of work killed several workers of {address} in turn. Give them more memory."
            ) from None
