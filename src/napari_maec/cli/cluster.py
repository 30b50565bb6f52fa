"""The connection to a Dask scheduler. While a client is active, the pipeline sends its blocks there."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from napari_maec.cli.display import report
from napari_maec.errors import InputError

_SECONDS_TO_CONNECT = 10


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs distributed: run `pip install distributed`.") from None
    # It would log the traceback of every failure that is reported here in a line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        if not client.nthreads():
            report(f"Waiting for a worker to join {address}.")
            client.wait_for_workers(1)
        try:
            yield
        except KilledWorker:
            raise InputError("Several workers died on one block. Give them more memory, or lower --memory.") from None
        except Exception:
            require_connection(address)
            raise


def require_connection(address: str | None) -> None:
    """A lost scheduler shows as any of several errors, none of which says so."""
    if address is not None:
        from distributed import default_client

        try:
            running = default_client().status == "running"
        except ValueError:
            running = False
        if not running:
            raise InputError(f"The connection to the Dask scheduler at {address} was lost.")
