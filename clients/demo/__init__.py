"""`epsmu demo`: the emulator, the daemon and the worker as real processes, driven through the public client."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from epsmu.clients import Client, Hands
from epsmu.clients.demo.experiment import print_comparison, run_experiment
from epsmu.clients.demo.figures import write_figures
from epsmu.clients.extras import require_extra
from epsmu.clients.saving import save
from epsmu.core.errors import EpsmuError, InputError


def run_demo(output: Path) -> None:
    require_extra("plot")
    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't make the folder {output}: {error.strerror}.") from None
    print("Starting an emulated 8720B, the daemon and its worker. No real analyser is involved.", flush=True)
    with _emulated_daemon() as address, Client(address, name="the demo", timeout=30) as bench:
        with Hands(bench.status().hands or "") as hands:
            experiment = run_experiment(bench, hands)
            print_comparison(experiment, hands)
            for label, (_, result) in experiment.results.items():
                save(result, output / f"{label}.csv")
            write_figures(experiment, hands, output)
        print(f"\nThe results and four figures are in {output}.", flush=True)


@contextmanager
def _emulated_daemon() -> Iterator[str]:
    with tempfile.TemporaryDirectory(prefix="epsmu-demo-") as data, (Path(data) / "log").open("w+") as log:
        command = [sys.executable, "-P", "-m", "epsmu.daemon.cli", "serve", "--emulate", "--child"]
        with subprocess.Popen(
            [*command, "--listen", "tcp://127.0.0.1:0", "--data", data],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,
        ) as daemon:
            assert daemon.stdout
            try:
                if not (address := daemon.stdout.readline().strip()):
                    log.seek(0)
                    raise EpsmuError(f"The demo's daemon didn't start. {log.read()[-1000:]}")
                yield address
            finally:
                daemon.terminate()
                daemon.wait()
