from epsmu.clients import Client
from epsmu.clients.cli.flags import Force, with_client


@with_client
def cancel(bench: Client, force: Force = False) -> None:
    """Stop the sweep that is running."""
    if force:
        bench.take_control("cancelling", force=True)
    print("Cancelled." if bench.cancel() else "Nothing was running.")
