"""A Dask client: of the user's scheduler, or of a cluster on loopback that lasts for one sweep."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security

from pelagrid_sim.sweep.errors import SweepError
from pelagrid_sim.sweep.local_workers import local_workers

_CONNECT_S = 10.0
_SILENCE_S = 120.0  # after which a local worker counts as lost
_WORKER_KEYS = ("tls_ca_file", "tls_worker_cert", "tls_worker_key")


@contextmanager
def remote_client(address: str, wait_s: float) -> Iterator[Client]:
    with quiet_dask():
        try:
            client = Client(address, timeout=min(_CONNECT_S, wait_s))
        except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
            raise SweepError(
                f"cannot reach a Dask scheduler at {address!r} ({error}); give the address that "
                "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
            ) from None
        with client:
            yield client


@contextmanager
def local_client(workers: int | None, jobs: int) -> Iterator[Client]:
    """With throwaway TLS keys, since a scheduler runs the code of whoever can connect to it."""
    count, security = min(workers or CPU_COUNT, jobs), Security.temporary()
    keys = {name: getattr(security, name) for name in _WORKER_KEYS}
    with (
        quiet_dask(),
        dask.config.set({"distributed.scheduler.http.routes": []}),
        LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            protocol="tls://",
            security=security,
            dashboard_address="127.0.0.1:0",
            silence_logs=False,
            scheduler_kwargs={"dashboard": False, "allowed_failures": 1, "worker_ttl": _SILENCE_S},
        ) as cluster,
        local_workers(count, json.dumps({"address": cluster.scheduler_address, "keys": keys})),
        Client(cluster.scheduler_address, security=security) as client,
    ):
        yield client


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Dask logs a traceback for each lost connection; the sweep says what follows from it."""
    logger = logging.getLogger("distributed")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [logging.NullHandler()], False  # its children set their own levels
    try:
        yield
    finally:
        logger.handlers, logger.propagate = before
