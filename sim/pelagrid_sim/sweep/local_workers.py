"""Keeps worker processes alive on this machine.

Dask's own launcher uses `multiprocessing`, whose children outlive a killed parent and hear its Ctrl-C.
"""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pelagrid_sim.hosts.process import ChildProcess

_POLL_S = 0.05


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
        process = ChildProcess("pelagrid_sim.sweep.worker", TMPDIR=scratch)
        process.brief(terms.encode())
        while not (process.cause_of_death() or over.wait(_POLL_S)):
            pass
        process.kill()
        process.reap()
