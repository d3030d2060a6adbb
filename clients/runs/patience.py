"""A run waits for a daemon or an analyser that has gone."""

import time
from collections.abc import Callable
from functools import partial

from epsmu.clients.bus.blocking import Client
from epsmu.core.bus.records import State
from epsmu.core.errors import AnalyserError, EpsmuError, InterruptedCommandError, UnreachableError

TRANSIENT_ERRORS = (AnalyserError, InterruptedCommandError, UnreachableError)
_PATIENCE_SECONDS = 600.0  # enough for a server to restart
_RETRY_SECONDS = 0.5

Say = Callable[[str], None]


class PatientBench:
    """A client whose calls are tried again after a transient error."""

    def __init__(self, client: Client, say: Say) -> None:
        self.client = client
        self._say = say

    def ask[T](self, call: Callable[..., T], /, *arguments: object) -> T:
        return retry(partial(call, *arguments), TRANSIENT_ERRORS, _PATIENCE_SECONDS, self._say)

    def sweep[T](self, call: Callable[..., T], /, *arguments: object) -> T:
        """Before each try, make sure that nobody else can have been at the bench."""

        def attempt() -> T:
            self.client.confirm_control()
            return call(*arguments)

        return self.ask(attempt)

    def status(self) -> State:
        return self.ask(self.client.status)


def retry[T](call: Callable[[], T], errors: tuple[type[EpsmuError], ...], seconds: float, say: Say) -> T:
    deadline = time.monotonic() + seconds
    told = ""
    while True:
        try:
            return call()
        except errors as error:
            if time.monotonic() >= deadline:
                raise
            if told != str(error):
                told = str(error)
                say(f"warning: {told} Trying again.")
            time.sleep(_RETRY_SECONDS)
