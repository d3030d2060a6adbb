"""Who has the bench, and stopping a command."""

from epsmu.daemon.bus.registry import Daemon, Request, Text, Token, command


@command("operator")
def take_control(daemon: Daemon, request: Request, lease: Token, purpose: Text = "", force: bool = False) -> str | None:
    before = daemon.bench.lease.holder
    holder = request.client or "someone"
    lapsed = daemon.bench.lease.take(lease, f"{holder} ({purpose})" if purpose else holder, force)
    if daemon.bench.lease.holder != before:
        daemon.bench.announce()
    return "lapsed" if lapsed else None


@command("operator")
def release_control(daemon: Daemon, request: Request, lease: Token) -> None:
    daemon.bench.lease.release(lease)
    daemon.bench.announce()


@command("operator")
def cancel(daemon: Daemon, request: Request, id: Token) -> bool:
    """Stop a command that is waiting or running. True if there was one."""
    return daemon.cancel(request, id)
