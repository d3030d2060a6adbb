"""Our programs as forks of one process that has imported them. Importing is most of what starting one costs.

A fork runs the same `main`, as a process of its own. It can't show a missing import or a slow exit, so the tests of
the README, the units and the installation start the real thing, and so does any call that needs more of `Popen`.
"""

import asyncio
import gc
import multiprocessing
import os
import runpy
import signal
import subprocess
import sys
import time
import traceback
from functools import partial
from multiprocessing.reduction import DupFd
from pathlib import Path

_IMPORTED = [
    *(
        "epsmu.clients.cli",
        "epsmu.clients.cli.flags",
        "epsmu.clients.runs.runner",
        "epsmu.clients.output.logger",
        "epsmu.core.files.read",
    ),
    *("epsmu.daemon.cli", "epsmu.daemon.service", "epsmu.daemon.emulator.program", "epsmu.core.physics.extraction"),
    *("epsmu.daemon.worker", "epsmu.core.physics.fitting.lengths", "importlib.metadata", "rich.progress"),
    *("pyvisa_py", "pyvisa_py.tcpip", "numpy.random", "numpy.ma", "scipy.sparse.linalg"),
    *("matplotlib.figure", "matplotlib.backends.backend_agg"),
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
    same_code = "PYTHONPATH" not in (options.get("env") or {})
    return (_Fork if _context and plain and same_code and not fresh else subprocess.Popen)(command, **options)


class _Descriptor(int):
    def __reduce__(self):
        return _received, (DupFd(self),)


def _received(handle):
    return handle.detach()


class _Fork(subprocess.Popen):
    def _execute_child(self, command, _executable, _preexec, _close, _pass, cwd, env, *rest):
        in_read, _, _, out_write, _, err_write = pipes = rest[3:9]
        streams = [_Descriptor(own if fd < 0 else fd) for own, fd in enumerate((in_read, out_write, err_write))]
        arguments = list(map(str, command)), Path(cwd or ".").resolve(), dict(env or os.environ), streams
        self._process = _context.Process(target=_become, args=arguments)
        self._process.start()
        self.pid = self._process.pid
        self._close_pipe_fds(*pipes)

    def poll(self):
        self.returncode = self._process.exitcode
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode


def _become(command, folder, environment, streams):
    for number, descriptor in enumerate(streams):
        os.dup2(descriptor, number)
        os.close(descriptor)
    buffering = 1 if environment.get("PYTHONUNBUFFERED") else -1
    sys.stdin, sys.stdout = open(0, closefd=False), open(1, "w", buffering, closefd=False)  # noqa: SIM115
    sys.stderr = open(2, "w", 1, closefd=False)  # noqa: SIM115
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    time.tzset()
    sys.argv = command
    asyncio.create_subprocess_exec = partial(_fork_child, asyncio.create_subprocess_exec)
    if command[1:2] == ["-c"]:
        sys.argv = ["-c", *command[3:]]
        exec(command[2], {"__name__": "__main__"})
    else:
        runpy.run_path(command[0], run_name="__main__")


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
