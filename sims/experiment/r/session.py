"""Long-lived R processes: one for each script in a worker, which ends when the work does."""

import atexit
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from statedep.sims.experiment.r.script import Script
from statedep.sims.experiment.r.serialize import serialized

LINGER_SECONDS = 2.0
"""A worker is not told which task is its last, so its R waits this long for another."""
_SETTINGS = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1") | {"LANGUAGE": "en"}
_GUARD = 'read _; rm -rf "$0"; kill -KILL 0'
"""Leads R's process group, and ends it on a line or on the end of its input, as when Python is killed."""


class RError(Exception):
    """The function raised an error, returned something else than estimates, or ended R."""


class RUnavailable(ChildProcessError):
    """R cannot run the function here. As a failure of the machine, that is stored for no fit."""


class _Killed(RUnavailable):
    """By a signal from outside, which says nothing of the sample."""


class _Session:
    """One R process. It talks through pipes of its own, so the function may use the standard streams."""

    def __init__(self, script: Script) -> None:
        if os.name != "posix":
            raise RUnavailable("RFunction needs Linux or macOS. On Windows, run statedep under WSL.")
        if not (program := shutil.which("Rscript")):
            raise RUnavailable(f"R is not installed on {os.uname().nodename}: there is no Rscript on the PATH.")
        scratch = tempfile.mkdtemp(prefix="statedep-r-")
        self._guard = subprocess.Popen(["/bin/sh", "-c", _GUARD, scratch], stdin=subprocess.PIPE, process_group=0)
        (requests, ours), (self._replies, replies) = os.pipe(), os.pipe()
        self._requests = os.fdopen(ours, "wb")
        with suppress(AttributeError, OSError):  # Linux can take a whole sample in one write
            import fcntl

            fcntl.fcntl(ours, fcntl.F_SETPIPE_SZ, 2**20)
        self._unsent: dict[str, str] | None = dict(script.texts)
        try:
            self.process = subprocess.Popen(
                [os.path.abspath(program), "--no-init-file", str(Path(__file__).with_name("serve.R"))],
                stdin=subprocess.DEVNULL,
                stdout=2,  # standard output is for results
                cwd=script.folder if os.path.isdir(script.folder) else None,
                env={**os.environ, **_SETTINGS, "TMPDIR": scratch, "STATEDEP_PIPES": f"{requests} {replies}"},
                pass_fds=(requests, replies),
                process_group=self._guard.pid,
            )
        finally:
            os.close(requests)
            os.close(replies)

    def ask(self, request: Mapping[str, Any]) -> list[str]:
        """The fields of R's reply. The first says of which kind it is."""
        if self._unsent:
            texts, self._unsent = self._unsent, None
            try:
                self.ask({"texts": texts})
            except RError as error:
                raise RUnavailable(f"Cannot load {next(iter(texts))}: {error}") from None
        with suppress(BrokenPipeError):  # reading says why
            self._requests.write(serialized(request))
            self._requests.flush()
        size = int.from_bytes(self._read(4), sys.byteorder)
        kind, *fields = self._read(size).decode(errors="replace").split("\0")[:-1]
        if kind == "refused":
            raise RUnavailable(fields[0])
        return [kind, *fields]

    def _read(self, size: int) -> bytes:
        data, pipe = b"", select.poll()
        pipe.register(self._replies, select.POLLIN)
        while len(data) < size:
            # A child of R may hold the pipe open after R has ended.
            part = os.read(self._replies, size - len(data)) if pipe.poll(200) else None
            if part == b"" or (part is None and self.process.poll() is not None):
                raise _death(self.process.wait())
            data += part or b""
        return data

    def close(self) -> None:
        self._guard.communicate(b"\n")
        self.process.kill()
        self.process.wait()
        os.close(self._replies)
        with suppress(BrokenPipeError):
            self._requests.close()


def _death(code: int) -> Exception:
    if -code in (signal.SIGKILL, signal.SIGTERM, signal.SIGHUP):
        return _Killed(f"R was killed by signal {-code}, perhaps for want of memory.")
    return RError(f"R crashed ({signal.strsignal(-code)})." if code < 0 else f"R quit with status {code}.")


class _Pool:
    """The processes that wait for a request. Threads each take their own."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._idle: dict[Script, list[_Session]] = {}
        self._scripts: dict[str, Script] = {}
        self._lock = threading.RLock()
        self._users = 0
        self._timer: threading.Timer | None = None

    def read(self, file: str) -> Script:
        """Once in a command: `solve` builds its estimators again at each step, and an edit must not reach them."""
        script = Script.read(file)
        return self._scripts.setdefault(os.path.join(script.folder, file), script) if self._users else script

    def ask(self, script: Script, request: Mapping[str, Any]) -> list[str]:
        with self.kept(LINGER_SECONDS):
            try:
                return self._ask(script, request)
            except _Killed:
                return self._ask(script, request)

    def _ask(self, script: Script, request: Mapping[str, Any]) -> list[str]:
        with self._lock:
            idle = self._idle.setdefault(script, [])
            session = idle.pop() if idle else _Session(script)
        try:
            reply = session.ask(request)
        except BaseException:
            session.close()
            raise
        idle.append(session)
        return reply

    @contextmanager
    def kept(self, linger: float = 0.0) -> Iterator[None]:
        """R stays for the block, and for `linger` seconds after the outermost one."""
        with self._lock:
            self._users += 1
            if self._timer:
                self._timer.cancel()
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._scripts.clear()
                if not linger:
                    self.close()
                elif self._idle and not self._users:
                    self._timer = threading.Timer(linger, self.close)
                    self._timer.daemon = True
                    self._timer.start()

    def close(self) -> None:
        with self._lock:
            while self._idle and not self._users:
                for session in self._idle.popitem()[1]:
                    session.close()


_POOL = _Pool()
ask, read, r_kept = _POOL.ask, _POOL.read, _POOL.kept
atexit.register(_POOL.close)
if os.name == "posix":
    os.register_at_fork(after_in_child=_POOL.forget)
