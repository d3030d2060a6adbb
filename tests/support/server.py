"""A throwaway server: a real systemd, as process 1 of its own namespaces, with only a loopback network."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pytest

from support.lab import BIN, until
from support.manual import ROOT

_ENVIRONMENT = {"PATH": "/opt/epsmu/bin:/usr/sbin:/usr/bin", "LANG": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"}


class Server:
    def __init__(self, pid):
        self.pid = pid
        self.root = Path(f"/proc/{pid}/root")

    def attempt(self, script, stdin=""):
        """Run shell commands there, as root, in a clone."""
        command = ["nsenter", "--target", str(self.pid), "--all", "bash", "-ec", f"cd /clone\n{script}"]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120, env=_ENVIRONMENT)

    def run(self, script, stdin=""):
        done = self.attempt(script, stdin)
        assert done.returncode == 0, done.stdout + done.stderr + self.journal()
        return done.stdout.strip()

    def journal(self):
        return self.attempt("journalctl --no-pager -n 80").stdout


@contextmanager
def booted(folder):
    if os.geteuid() or not Path("/usr/lib/systemd/systemd").exists() or not shutil.which("unshare"):
        pytest.skip("booting systemd in namespaces needs root, systemd and util-linux")
    (root := folder / "root").mkdir()
    python = f"python{sysconfig.get_python_version()}"
    with ExitStack() as stack:
        group = stack.enter_context(_control_group())
        command = ["sh", "-ec", 'echo $$ >"$0/cgroup.procs"; exec "$@"', group]
        command += ["unshare", "--mount", "--pid", "--net", "--uts", "--ipc", "--cgroup", "--kill-child"]
        command += ["bash", Path(__file__).with_name("boot.sh"), root, ROOT, sys.base_prefix]
        command += [sysconfig.get_path("purelib"), BIN, python]
        # Process 1 dies with `unshare`, and that with us, even if we are killed.
        command = ["setpriv", "--pdeathsig", "KILL", *command]
        log = stack.enter_context((folder / "boot.log").open("w"))
        outer = stack.enter_context(subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log))
        stack.callback(outer.send_signal, signal.SIGKILL)

        def server_when_up():
            assert outer.poll() is None, (folder / "boot.log").read_text()
            for pid in Path(f"/proc/{outer.pid}/task/{outer.pid}/children").read_text().split():
                with suppress(OSError):
                    if Path(f"/proc/{pid}/comm").read_text() == "systemd\n":
                        server = Server(int(pid))
                        return server.attempt("systemctl is-active multi-user.target").returncode == 0 and server
            return None

        yield until(server_when_up)


@contextmanager
def _control_group():
    """A new one below our own, which is all of the tree that systemd gets to see."""
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    if not (trees := [path for _, path, kind, *_ in mounts if kind == "cgroup2"]):
        pytest.skip("booting systemd in namespaces needs cgroup2")
    own = next(line[3:] for line in Path("/proc/self/cgroup").read_text().splitlines() if line.startswith("0::"))
    (group := Path(trees[0] + own) / f"epsmu-test-{uuid.uuid4().hex}").mkdir()
    try:
        yield group
    finally:
        until(lambda: "populated 0" in (group / "cgroup.events").read_text())
        for path, _, _ in os.walk(group, topdown=False):
            Path(path).rmdir()
