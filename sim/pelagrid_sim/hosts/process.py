"""One local agent's operating-system process."""

import os
import signal
import subprocess
import threading
from contextlib import suppress

from pelagrid_sim.hosts.interpreter import start_module
from pelagrid_transport.message import Role


class AgentProcess:
    """A fresh interpreter, as `multiprocessing` would need a `__main__` guard and cannot start from Dask."""

    def __init__(self, role: Role, strategies: tuple[str, ...]) -> None:
        self._process = start_module(
            "pelagrid_sim.hosts.local_agent", role, *strategies, PYTHONUNBUFFERED="1"
        )
        self.pid = self._process.pid
        self._writer: threading.Thread | None = None
        self._stopped = False

    @property
    def briefed(self) -> bool:
        return self._writer is not None

    def brief(self, briefing: bytes) -> None:
        """Through a pipe, so that keys and private data touch no disk; in a thread, as a pipe can fill."""
        self._writer = threading.Thread(target=self._write, args=(briefing,), daemon=True)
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
        if hasattr(os, "waitid"):
            with suppress(ChildProcessError):
                changes = os.WSTOPPED | os.WCONTINUED | os.WNOHANG
                if change := os.waitid(os.P_PID, self.pid, changes):
                    self._stopped = change.si_code == os.CLD_STOPPED
        return self._stopped

    def await_exit(self, timeout_s: float) -> None:
        if self.briefed:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(timeout_s)

    def kill(self) -> None:
        """With whatever its strategy started."""
        if hasattr(os, "killpg"):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, signal.SIGKILL)
        self._process.kill()

    def reap(self) -> None:
        self._process.wait()
        if self._writer:
            self._writer.join(timeout=1)
        assert self._process.stdin
        self._process.stdin.close()

    def _write(self, briefing: bytes) -> None:
        assert self._process.stdin
        rest = memoryview(len(briefing).to_bytes(8, "little") + briefing)
        with suppress(OSError):  # the agent has died, which the hub's watch reports
            while rest:
                rest = rest[self._process.stdin.write(rest) :]
