"""The Dask cluster behind every command's --scheduler."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING

import lvreml
from lvreml.base.errors import InputError, LvremlError
from lvreml.base.fingerprint import code_digest
from lvreml.base.wording import listing
from lvreml.parallel.threads import Workers

if TYPE_CHECKING:
    import distributed

_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60


@contextmanager
def on_cluster(address: str) -> Iterator[Workers]:
    """An item travels inside its task, so that the scheduler can run it again if its worker is lost."""
    with connected(address) as client:
        import dask

        def capacity() -> int:
            if client.status != "running":
                raise CancelledError
            return 2 * max(sum(client.nthreads().values()), 1)

        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            yield Workers(client.get_executor(pure=False), capacity)


@contextmanager
def connected(address: str) -> Iterator["distributed.Client"]:
    """Yield a client of a cluster whose workers have this very code. It does not become Dask's default."""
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
    with _without_tracebacks(), client:
        try:
            _require_workers(client, address)
            yield client
        except distributed.KilledWorker:
            raise InputError(
                f"One piece of work killed several workers of {address} in turn. Give them more memory."
            ) from None
        except Exception as error:
            if not is_lost(client, error):
                raise
            raise InputError(
                f"The cluster at {address} failed ({type(error).__name__}). Check its scheduler, and run the "
                "command again. `map` and `compare` keep the work that was finished."
            ) from None


def is_lost(client: "distributed.Client", error: Exception) -> bool:
    """Dask cancels the futures of a lost scheduler, and then refuses new ones with a bare Exception."""
    import distributed

    cut_off = CancelledError | distributed.comm.CommClosedError
    return isinstance(error, cut_off) or (client.status != "running" and not isinstance(error, LvremlError))


@contextmanager
def _without_tracebacks() -> Iterator[None]:
    """Dask logs one for each broken connection. The error above says it better, and once."""

    def plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    handlers = [*logging.getLogger("distributed").handlers]
    for handler in handlers:
        handler.addFilter(plain)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(plain)


def _require_workers(client: "distributed.Client", address: str) -> None:
    def installed() -> tuple[str, str] | None:  # a local function is sent whole, so it runs without lvreml
        try:
            from lvreml import __version__
            from lvreml.base.fingerprint import code_digest
        except ImportError:
            return None
        return __version__, code_digest()

    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise InputError(f"The scheduler has no workers. Start some with `dask worker {address}`.") from None
    ours = lvreml.__version__, code_digest()
    if others := [name for name, theirs in client.run(installed).items() if theirs != ours]:
        raise InputError(
            f"The workers {listing(others, 3)} lack lvreml-harness {lvreml.__version__} with the code that "
            "it has here. Install the same commit there, and restart them."
        )
