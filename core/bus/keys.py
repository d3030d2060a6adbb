"""A client's key file, and the addresses that it goes with."""

import ipaddress
import os
import re
from dataclasses import dataclass, field

from epsmu.core.errors import InputError

MAX_PORT = 65535
MAX_SETTINGS_BYTES = 1 << 20  # of a key, a token or a configuration: anything larger is the wrong file
Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


@dataclass(frozen=True)
class Key:
    """CURVE keys in Z85: the holder's own pair, and the daemon's public key."""

    public: str
    secret: str = field(repr=False)
    server: str

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Key:
        from epsmu.core.files.text import read_text

        file = read_text(path, max_bytes=MAX_SETTINGS_BYTES)
        content = file.toml()
        keys = [str(content.get(name)) for name in ("public", "secret", "server")]
        if not all(map(Z85_KEY.fullmatch, keys)):
            raise file.error("this isn't a key file. `epsmud keys add` makes one.")
        return cls(*keys)

    def text(self) -> str:
        return f'public = "{self.public}"\nsecret = "{self.secret}"\nserver = "{self.server}"\n'

    def socket_options(self) -> dict[str, bytes]:
        return {
            "curve_publickey": self.public.encode(),
            "curve_secretkey": self.secret.encode(),
            "curve_serverkey": self.server.encode(),
        }


def split_address(address: str) -> tuple[str, int]:
    """The host and port of `tcp://HOST:PORT`. A port of * or 0 means any that is free."""
    match = re.fullmatch(r"tcp://([A-Za-z0-9][\w.-]*|\*|\[[0-9a-fA-F:]+\]):(\d{1,5}|\*)", address, re.ASCII)
    port = int(match[2].replace("*", "0")) if match else 0
    if not match or port > MAX_PORT:
        raise InputError(f"The address {address[:80]!r} should be like tcp://127.0.0.1:8720.")
    return match[1], port


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
