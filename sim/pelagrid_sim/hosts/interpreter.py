"""Starts a fresh Python process, for a local agent or a sweep's worker."""

import os
import subprocess
import sys

from pelagrid_sim.blas import ONE_THREAD

# glibc otherwise returns each slot's sample arrays to the system, and faults them in again for the next.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20)}


def start_module(module: str, *arguments: str, **environment: str) -> "subprocess.Popen[bytes]":
    """Runs `python -m module`, with an unbuffered pipe to its standard input."""
    # It imports from where this process does, and not from wherever it happens to be started (-P).
    search_path = os.pathsep.join(str(folder) or os.curdir for folder in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, **ONE_THREAD, **_KEEP_FREED_MEMORY, "PYTHONPATH": search_path, **environment},
        start_new_session=True,  # Ctrl-C is this process's to handle
    )
