"""Keep a small store of the present format, before its release: `python -m support.new_fixture`."""

import tarfile
import tempfile
from pathlib import Path

from epsmu.clients.output.logger import log_results
from epsmu.daemon.store.tables import FILE_NAME, FORMAT_VERSION
from support.lab import running_lab
from support.releases import FIXTURES


def fill(lab):
    """With every kind of record, and every standing."""
    bench = lab.bench
    hands = lab.hands
    bench.configure(points=51)
    lab.calibrate_analyser()
    lab.calibrate()
    bench.check()
    good = lab.measure(name="PTFE")
    bench.check()  # with the sample left in
    bench.withdraw_verification(bench.verify("typo", "20mm", eps=2.5, tolerance="1%").id, "2.5 for 2.05")
    hands.place_sample(4.4 - 0.09j, "10mm")
    bench.recompute(bench.measure("board", "11mm", back=[("0.01mm", good)]).id, length="10mm")
    bench.amend(lab.measure(name="cracked").id, withdraw="it was cracked", measurement=True)
    hands.clear()
    bench.check()
    hands.set_ground_spacing("78mm")
    lab.measure(name="knocked")
    lab.calibrate()
    first = lab.measure(name="placed twice", tags={"lot": "7", "temperature": "80 C"})
    bench.amend(first.id, tags={"lot": "8"}, orientation="xy")
    bench.combine([first.id, bench.measure_again().id], "repeats")


def _anonymous(member):
    member.uid = 0
    member.gid = 0
    member.uname = ""
    member.gname = ""
    return member


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with running_lab(folder) as lab:
            lab.bench = lab.client(name="desk")
            fill(lab)
            list(log_results(lab.bench, folder / "log", once=True))
            lab.daemon.stop()
        with tarfile.open(FIXTURES / f"format-{FORMAT_VERSION}.tar.gz", "w:gz") as archive:
            for name in (f"data/{FILE_NAME}", "data/identity", "log"):
                archive.add(folder / name, name, filter=_anonymous)
