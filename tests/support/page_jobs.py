"""Jobs that misbehave, in a module that the page's own processes can import."""

import os
import signal
import tempfile

from epsmu.core.errors import InputError


def hold(megabytes):
    _held = b"x" * (megabytes * 1_000_000)
    signal.pause()


def wait_for_ever(note):
    """The note is a link, so that it appears whole, to a folder that is named for this process."""
    note.symlink_to(tempfile.mkdtemp(prefix=f"{os.getpid()}-"))
    signal.pause()


def refuse():
    raise InputError("Give the length.")
