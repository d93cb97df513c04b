"""The program of a local worker. Its briefing says where its scheduler is."""

import asyncio
import importlib
import json
import os

import dask
from distributed import Security, Worker

from pelagrid_sim.hosts.process import end_with_parent, read_briefing
from pelagrid_sim.sweep.cluster import quiet_dask
from pelagrid_sim.sweep.job import code_digest


def main() -> None:
    end_with_parent()
    terms = json.loads(read_briefing())
    code_digest()  # of the code that is imported now, and not of a later edit
    importlib.import_module("pelagrid_sim.sweep.evaluation")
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
