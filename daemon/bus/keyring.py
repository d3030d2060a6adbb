"""Who may connect. A directory holds the daemon's secret key, and one small file for each listed key."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import get_args

import zmq

from epsmu.core.bus.keys import Z85_KEY, Key
from epsmu.core.errors import InputError
from epsmu.daemon.bus.registry import Role

ROLES = get_args(Role)
_SERVER_FILE = "server.secret"


class Keyring:
    """A listed key is the file NAME.ROLE, which holds its public half."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._roles: dict[str, Role] = {}
        self._unlisted: dict[str, Role] = {}  # the key of the daemon's own worker, which is in no file
        self._removed = False

    def server_secret(self) -> bytes:
        path = self._directory / _SERVER_FILE
        try:
            secret = path.read_bytes().strip()
        except OSError as error:
            raise InputError(f"Can't read {path}: {error.strerror}. `epsmud keys add` makes the first key.") from None
        if not Z85_KEY.fullmatch(secret.decode(errors="replace")):
            raise InputError(f"{path} is damaged: it isn't a CURVE key.")
        return secret

    def entries(self) -> list[tuple[str, Role, str]]:
        """The name, role and public key of each."""
        found = []
        for role in ROLES:
            for path in self._directory.glob(f"*.{role}"):
                with suppress(OSError, UnicodeError):  # a key that can't be read isn't listed
                    found.append((path.stem, role, path.read_text().strip()))
        return sorted(found)

    def refresh(self) -> None:
        before = self._roles
        self._roles = {public: role for _, role, public in self.entries()}
        self._removed |= bool(before.keys() - self._roles.keys())

    def take_removals(self) -> bool:
        """Whether a key has gone from the directory since this was last asked."""
        removed = self._removed
        self._removed = False
        return removed

    def role(self, public: str) -> Role | None:
        return self._unlisted.get(public) or self._roles.get(public)

    def key_for_own_worker(self) -> Key:
        key = self._new_key()
        self._unlisted[key.public] = "worker"
        return key

    def add(self, name: str, role: str, output: Path) -> None:
        """Make a key, list it, and write its holder's key file."""
        if not re.fullmatch(r"[A-Za-z0-9][\w@-]{0,63}", name, re.ASCII):
            raise InputError("A key's name is up to 64 letters, digits, @, - and _.")
        if role not in ROLES:
            raise InputError(f"The role must be one of {', '.join(ROLES)}.")
        if any(entry[0] == name for entry in self.entries()):
            raise InputError(f"There is a key named {name} already. Remove it first.")
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            with suppress(FileExistsError):
                _write_new(self._directory / _SERVER_FILE, zmq.curve_keypair()[1].decode(), 0o640)
            key = self._new_key()
            _write_new(output, key.text(), 0o600)
            _write_new(self._directory / f"{name}.{role}", key.public, 0o644)
        except OSError as error:
            raise InputError(f"Can't write {error.filename}: {error.strerror}.") from None

    def remove(self, name: str) -> None:
        roles = [role for listed, role, _ in self.entries() if listed == name]
        if not roles:
            raise InputError(f"There is no key named {name!r} in {self._directory}.")
        try:
            for role in roles:
                (self._directory / f"{name}.{role}").unlink()
        except OSError as error:
            raise InputError(f"Can't remove {error.filename}: {error.strerror}.") from None

    def _new_key(self) -> Key:
        public, secret = zmq.curve_keypair()
        return Key(public.decode(), secret.decode(), zmq.curve_public(self.server_secret()).decode())


def _write_new(path: Path, text: str, mode: int) -> None:
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
        file.write(text)
