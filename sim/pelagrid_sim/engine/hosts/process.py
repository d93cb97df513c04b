"""A party's or a worker's process: on one BLAS thread, briefed through a pipe, ending with its parent."""

import ctypes
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import psutil

# For the environment of a new process.
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# glibc otherwise returns each slot's sample arrays to the system, and faults them in again for the next.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(32 * 2**20), "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20)}
_PARENT = "PELAGRID_PARENT"  # on Windows, a virtual environment's launcher stands between the two
_POLL_S = 0.1
_PR_SET_PDEATHSIG = 1


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A threaded BLAS splits its sums by the number of cores, which changes their last bits."""
    from threadpoolctl import threadpool_limits

    # SciPy brings a BLAS of its own, and only a loaded one is limited.
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield


class ChildProcess:
    """A fresh interpreter, as `multiprocessing` would need a `__main__` guard and cannot start from Dask."""

    def __init__(self, module: str, *arguments: str, answers: bool = False, **environment: str) -> None:
        """Runs `python -m module`, which calls `end_with_parent`. With `answers`, its output comes here."""
        # It imports from where this process does, and not from wherever it happens to be started (-P).
        environment["PYTHONPATH"] = os.pathsep.join(str(folder) or os.curdir for folder in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if answers else None,
            bufsize=0,
            env={**os.environ, **ONE_THREAD, **_KEEP_FREED_MEMORY, **environment, _PARENT: str(os.getpid())},
            # Ctrl-C is this process's to handle. POSIX heeds the first of these, and Windows the second.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.pid = self._process.pid
        self._writer: threading.Thread | None = None

    @property
    def briefed(self) -> bool:
        return self._writer is not None

    def brief(self, briefing: bytes) -> None:
        """Through a pipe, so that keys and private data touch no disk; in a thread, as a pipe can fill."""
        self._writer = threading.Thread(target=self.send, args=(briefing,), daemon=True)
        self._writer.start()

    def cause_of_death(self) -> str | None:
        code = self._process.poll()
        if code is None:
            return None
        if code >= 0:
            return f"died (its process exited with status {code})"
        names = {int(each): each.name for each in signal.Signals}
        return f"died (its process was killed by {names.get(-code, f'signal {-code}')})"

    def is_stopped(self) -> bool:
        with suppress(psutil.Error):
            return bool(psutil.Process(self.pid).status() == psutil.STATUS_STOPPED)
        return False

    def await_exit(self, timeout_s: float) -> None:
        if self.briefed:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout_s)

    def kill(self) -> None:
        """With whatever its strategy started."""
        if self._process.poll() is None:
            _kill_descendants(self.pid)
        if sys.platform != "win32":  # its group also holds those whose own parent has ended
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()

    def reap(self) -> None:
        self._process.wait()
        if self._writer:
            self._writer.join(timeout=1)
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            pipe.close()

    def send(self, parcel: bytes) -> None:
        assert self._process.stdin
        with suppress(OSError):  # it has died, which `cause_of_death` reports
            write_parcel(self._process.stdin, parcel)

    def receive(self) -> bytes:
        """Empty once it has died."""
        assert self._process.stdout
        with suppress(OSError, ValueError):  # the pipe was closed meanwhile
            return read_parcel(self._process.stdout)
        return b""


def write_parcel(pipe: IO[bytes], parcel: bytes) -> None:
    rest = memoryview(len(parcel).to_bytes(8, "little") + parcel)
    while rest:
        rest = rest[pipe.write(rest) :]


def read_parcel(pipe: IO[bytes]) -> bytes:
    """Empty unless all of it came."""

    def read(size: int) -> bytes:
        parts = []
        while size and (part := pipe.read(size)):
            parts.append(part)
            size -= len(part)
        return b"" if size else b"".join(parts)

    return read(int.from_bytes(read(8), "little"))


def end_with_parent() -> None:
    """However the parent ends. On Linux the kernel sees to it, even while a solver holds the GIL.

    No thread may wait on the pipe instead: on Windows that blocks the loading of SciPy's libraries.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    def watch(pid: int) -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and (psutil.WINDOWS or parent.status() != psutil.STATUS_ZOMBIE):
                time.sleep(_POLL_S)
        _kill_descendants(os.getpid())
        os._exit(1)

    threading.Thread(target=watch, args=(int(os.environ.pop(_PARENT)),), daemon=True).start()


def read_briefing() -> bytes:
    if not (briefing := read_parcel(sys.stdin.buffer)):
        os._exit(1)  # the parent has gone
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # a strategy that reads its input must not wait for ever
    return briefing


def _kill_descendants(pid: int) -> None:
    with suppress(psutil.Error):
        for descendant in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                descendant.kill()
