"""The control port: what a person at the bench would do to the applicator.

A request is {"action": name, "arguments": {...}}, and its reply {"value": ...} or
{"error": code, "message": text}. Lengths are in metres.
"""

from collections.abc import Callable, Sequence

from epsmu.core.bus import codec
from epsmu.core.errors import EpsmuError, ProtocolError
from epsmu.daemon.emulator.hands.panel import Panel
from epsmu.daemon.emulator.hands.placing import Placing


class Control:
    def __init__(self, placing: Placing, panel: Panel) -> None:
        actions: list[Callable[..., object]] = [
            placing.clear,
            placing.place_short,
            placing.place_sample,
            placing.place_network,
            placing.set_ground_spacing,
            placing.set_feedthrough,
            placing.set_transitions,
            placing.truth,
            placing.wait,
            placing.materials,
            panel.connect_standard,
            panel.front_panel,
            panel.calibrate_on_front_panel,
            panel.inject,
            panel.inspect,
        ]
        self._actions = {action.__name__: action for action in actions}

    def answer(self, frames: Sequence[bytes]) -> list[bytes]:
        try:
            request = codec.decode(frames)
            return codec.encode({"value": self._actions[request["action"]](**request["arguments"])})
        except EpsmuError as error:
            failure = error
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            failure = ProtocolError(f"The emulator's hands can't follow that request: {error!r:.120}.")
        return codec.encode({"error": failure.code, "message": str(failure)})
