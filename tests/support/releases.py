"""Earlier releases: their code, their manuals, and what they left behind.

`tests/fixtures/release-N.tar.gz` is made by this, and so a clone needs no history:

    git archive --prefix=epsmu/ -o FILE COMMIT core daemon clients 'docs/*.md' systemd/bench.toml
"""

import os
import re
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest

from support.manual import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def unpack(name, folder):
    with tarfile.open(FIXTURES / f"{name}.tar.gz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(archive.extractfile(member).read())
    return folder


@cache
def _unpacked(name):
    """Once for all tests, so that it is compiled once. The folder is deleted when Python exits."""
    folder = tempfile.TemporaryDirectory(prefix=f"epsmu-{name}-")
    unpack(name, Path(folder.name))
    return folder


@dataclass(frozen=True)
class Release:
    number: int
    commit: str

    def __str__(self):
        return f"release-{self.number}"

    @property
    def source(self):
        return Path(_unpacked(str(self)).name) / "epsmu"

    @property
    def environment(self):
        """In it, Python and our commands run that release's code."""
        return os.environ | {"PYTHONPATH": str(self.source.parent)}

    def examples(self, page, language="python"):
        text = (self.source / "docs" / page).read_text()
        return re.findall(rf"^```{language}(?: \S+)?\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


FIRST_RELEASE = Release(1, "81b3694")
SECOND_RELEASE = Release(2, "3852347")
RELEASES = (FIRST_RELEASE, SECOND_RELEASE)
each_release = pytest.mark.parametrize("release", RELEASES, ids=str)
