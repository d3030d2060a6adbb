"""Windows' own Python under Wine, with the wheel that `.ci/try-windows` has installed, and a Linux daemon with keys."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from epsmu.daemon.bus.keyring import Keyring
from support.lab import running_lab

# As Excel does: others may read the file, and neither write nor replace it.
_HOLD = """
import _winapi, sys
_winapi.CreateFile(sys.argv[1], _winapi.GENERIC_READ | _winapi.GENERIC_WRITE, 1, 0, _winapi.OPEN_EXISTING, 0, 0)
print("held", flush=True)
sys.stdin.read()
"""


class Pc:
    """Its pipes are in UTF-8, as from Python 3.15 on, whichever Python the trial has."""

    def __init__(self, folder, lab):
        self.folder = folder
        self._home = Path(os.environ["WINDOWS_PYTHON"])
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        key = self.path(lab.folder / "pc.key")
        self._environment = inherited | {"EPSMU_CONNECT": lab.address, "EPSMU_KEY": key, "LC_ALL": "C.UTF-8"}
        self.use_pipes_in("utf-8")

    def use_pipes_in(self, encoding):
        """Without Python's UTF-8 mode they are in cp1252, in western Europe and the Americas."""
        self._encoding = encoding
        self._environment["PYTHONUTF8"] = {"utf-8": "1", "cp1252": "0"}[encoding]

    def path(self, path):
        """With a drive letter and backslashes."""
        return "Z:" + str(self.folder / path).replace("/", "\\")

    @contextmanager
    def started(self, program, *arguments, **options):
        executable = self._home / ("python.exe" if program == "python" else f"Scripts/{program}.exe")
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        options = pipes | {"cwd": self.folder, "env": self._environment, "encoding": self._encoding} | options
        with subprocess.Popen(["wine", executable, *map(str, arguments)], **options) as process:
            try:
                yield process
            finally:
                process.kill()

    def run(self, program, *arguments, stdin="", status=0):
        with self.started(program, *arguments) as process:
            done = subprocess.CompletedProcess(process.args, None, *process.communicate(stdin, timeout=150))
        assert process.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done

    @contextmanager
    def holding(self, path):
        with self.started("python", "-c", _HOLD, self.path(path)) as holder:
            assert holder.stdout.readline() == "held\n"
            yield
            holder.communicate()


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    Keyring(folder / "keys").add("pc", "operator", folder / "pc.key")
    with running_lab(folder, 'keys = "keys"', key=folder / "pc.key") as lab:
        lab.calibrate()
        yield lab


@pytest.fixture
def pc(tmp_path, lab):
    folder = tmp_path / "Zoë's ε data"
    folder.mkdir()
    return Pc(folder, lab)
