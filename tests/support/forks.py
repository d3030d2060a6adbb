"""Our programs as forks of one process that has imported them. Importing is most of what starting one costs.

A fork runs the same `main`, as a process of its own. It can't show a missing import or a slow exit, so the tests of
the README, the units and the installation start the real thing, and so does any call that needs more of `Popen`.
"""

import asyncio
import gc
import io
import multiprocessing
import os
import runpy
import selectors
import signal
import socket
import subprocess
import sys
import time
import traceback
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

_IMPORTED = [
    "epsmu.clients.cli",
    "epsmu.clients.cli.flags",
    "epsmu.clients.output.logger",
    "epsmu.clients.runs.runner",
    "epsmu.core.files.read",
    "epsmu.core.physics.combining.lengths",
    "epsmu.core.physics.extraction",
    "epsmu.daemon.cli",
    "epsmu.daemon.emulator.program",
    "epsmu.daemon.service",
    "epsmu.daemon.worker",
    "importlib.metadata",
    "matplotlib.backends.backend_agg",
    "matplotlib.figure",
    "numpy.ma",
    "numpy.random",
    "pyvisa_py",
    "pyvisa_py.tcpip",
    "rich.progress",
    "scipy.interpolate",
    "scipy.optimize",
    "scipy.sparse.linalg",
    __name__,
]
gc.freeze()  # or each fork's first collection would copy all that was imported
_context = None


def use_forks():
    global _context
    _context = multiprocessing.get_context("forkserver")
    _context.set_forkserver_preload(_IMPORTED)


def start(command, fresh=False, **options):
    """Like `subprocess.Popen`, for a script of ours or for `python -c`."""
    plain = options.keys() <= {"stdin", "stdout", "stderr", "text", "cwd", "env"}
    if _context and plain and not fresh:
        return _Fork(command, **options)
    return subprocess.Popen(command, **options)


class _Fork:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, command, stdin=None, stdout=None, stderr=None, text=False, cwd=None, env=None):
        self.args = command
        self._text = text
        with ExitStack() as after_start:
            self.stdin, child_stdin = self._stream(0, stdin, after_start)
            self.stdout, child_stdout = self._stream(1, stdout, after_start)
            if stderr == subprocess.STDOUT:
                stderr = child_stdout
            self.stderr, child_stderr = self._stream(2, stderr, after_start)
            # The fork is the server's child, and not ours, so it inherits no descriptor from us.
            sender, receiver = map(after_start.enter_context, socket.socketpair())
            socket.send_fds(sender, [b"streams"], [child_stdin, child_stdout, child_stderr])
            arguments = list(map(str, command)), Path(cwd or ".").resolve(), dict(env or os.environ), receiver
            self._process = _context.Process(target=_become, args=arguments)
            self._process.start()
        self.pid = self._process.pid

    def _stream(self, number, wanted, after_start):
        """Our end of a standard stream, if it is a pipe; and the descriptor that the fork gets."""
        if wanted is None:
            return None, number
        if wanted == subprocess.DEVNULL:
            null = os.open(os.devnull, os.O_RDWR)
            after_start.callback(os.close, null)
            return None, null
        if wanted != subprocess.PIPE:
            return None, wanted if isinstance(wanted, int) else wanted.fileno()
        reading, writing = os.pipe()
        ours, theirs, mode = (writing, reading, "w") if number == 0 else (reading, writing, "r")
        after_start.callback(os.close, theirs)
        return os.fdopen(ours, mode if self._text else mode + "b"), theirs

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for stream in filter(None, (self.stdout, self.stderr, self.stdin)):
            with suppress(BrokenPipeError):
                stream.close()
        self.wait()

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def communicate(self, input=None, timeout=None):
        """The input is written before any output is read, so it must fit in a pipe."""
        if self.stdin and not self.stdin.closed:
            with suppress(BrokenPipeError), self.stdin:
                if input:
                    self.stdin.write(input)
        received = self._read_to_end(timeout)
        self.wait(timeout)
        outputs = [received.get(stream) for stream in (self.stdout, self.stderr)]
        if self._text:  # decoded as by `Popen`: in the locale's encoding, with universal newlines
            outputs = [None if each is None else io.TextIOWrapper(io.BytesIO(each)).read() for each in outputs]
        return tuple(outputs)

    def _read_to_end(self, timeout):
        received = {stream: b"" for stream in (self.stdout, self.stderr) if stream and not stream.closed}
        began = time.monotonic()
        with selectors.DefaultSelector() as selector:
            for stream in received:
                selector.register(stream, selectors.EVENT_READ)
            while selector.get_map():
                left = None if timeout is None else began + timeout - time.monotonic()
                if left is not None and left <= 0:
                    raise subprocess.TimeoutExpired(self.args, timeout)
                for key, _ in selector.select(left):
                    chunk = os.read(key.fd, 1 << 16)
                    received[key.fileobj] += chunk
                    if not chunk:
                        selector.unregister(key.fileobj)
        return received


def _become(command, folder, environment, receiver):
    with receiver:
        _, streams, _, _ = socket.recv_fds(receiver, 100, 3)
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    buffering = 1 if environment.get("PYTHONUNBUFFERED") else -1
    sys.stdin = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = open(1, "w", buffering, closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", 1, closefd=False)  # noqa: SIM115
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    _follow_python_path()
    sys.argv = command
    asyncio.create_subprocess_exec = partial(_fork_child, asyncio.create_subprocess_exec)
    if command[1:2] == ["-c"]:
        sys.argv = ["-c", *command[3:]]
        exec(command[2], {"__name__": "__main__"})
    else:
        runpy.run_path(command[0], run_name="__main__")


def _follow_python_path():
    """If it leads to an earlier release, that is imported in place of ours. The libraries stay loaded."""
    folders = [folder for folder in os.environ.get("PYTHONPATH", "").split(os.pathsep) if folder]
    sys.path[:0] = folders
    if any(Path(folder, "epsmu").is_dir() for folder in folders):
        for name in [name for name in sys.modules if name.partition(".")[0] == "epsmu"]:
            del sys.modules[name]


def _fork_child(spawn, *command, env, **options):
    """The daemon's worker: it runs in the fork that would have started a new Python."""

    def run():
        try:
            gc.freeze()
            os.closerange(3, 4096)
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            os.environ.update(env)
            sys.argv = list(command[3:])
            sys.modules[command[3]].main()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(1)

    return spawn(*command, env=env, preexec_fn=run if "worker" in command else None, **options)
