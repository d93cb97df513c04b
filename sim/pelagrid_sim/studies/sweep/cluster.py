"""A Dask client: of the user's scheduler, or of a cluster on loopback that lasts for one sweep.

A local worker runs this module as its program. Dask's own launcher uses `multiprocessing`, whose children
outlive a killed parent and hear its Ctrl-C.
"""

import asyncio
import importlib
import json
import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security, Worker

from pelagrid_sim.engine.hosts.process import ChildProcess, end_with_parent, read_briefing
from pelagrid_sim.studies.sweep.grid import SweepError
from pelagrid_sim.studies.sweep.job import code_digest

_CONNECT_S = 10.0
_SILENCE_S = 120.0  # after which a local worker counts as lost
_WORKER_KEYS = ("tls_ca_file", "tls_worker_cert", "tls_worker_key")
_POLL_S = 0.05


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


@contextmanager
def local_workers(count: int, terms: str) -> Iterator[None]:
    """`terms` goes to each through a pipe, since it holds a key."""
    over = threading.Event()
    with tempfile.TemporaryDirectory(prefix="pelagrid-", ignore_cleanup_errors=True) as scratch:
        keepers = [threading.Thread(target=_keep, args=(terms, scratch, over)) for _ in range(count)]
        try:
            for keeper in keepers:
                keeper.start()
            yield
        finally:
            over.set()
            for keeper in filter(threading.Thread.is_alive, keepers):
                keeper.join()


def _keep(terms: str, scratch: str, over: threading.Event) -> None:
    while not over.is_set():
        process = ChildProcess("pelagrid_sim.studies.sweep.cluster", TMPDIR=scratch)
        process.brief(terms.encode())
        while not (process.cause_of_death() or over.wait(_POLL_S)):
            pass
        process.kill()
        process.reap()


def main() -> None:
    end_with_parent()
    terms = json.loads(read_briefing())
    code_digest()  # of the code that is imported now, and not of a later edit
    importlib.import_module("pelagrid_sim.studies.sweep.evaluation")
    with quiet_dask():
        asyncio.run(_serve(terms["address"], Security(require_encryption=True, **terms["keys"])))


async def _serve(address: str, security: Security) -> None:
    dask.config.set({"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []})
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    # Pausing for memory would stall a worker that has nothing to spill.
    settings = {"nthreads": 1, "memory_limit": 0, "security": security, **loopback}
    async with Worker(address, **settings) as worker:  # type: ignore[arg-type]
        await worker.finished()
    os._exit(1)  # without waiting for a point whose result nobody can collect


if __name__ == "__main__":
    main()
