"""Switching the live plot's sweeps on and off."""

from epsmu.core.bus.records import State
from epsmu.core.options import METHODS
from epsmu.daemon.bus.registry import Daemon, Request, Text, command


@command("operator")
def set_monitoring(daemon: Daemon, request: Request, on: bool, method: Text = METHODS[0]) -> State:
    daemon.bench.lease.admit(request.lease)
    daemon.monitor.set(on, method)
    return daemon.bench.state()
