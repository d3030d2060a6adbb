"""The emulator's hands: they change what is really in its applicator, and tell the daemon nothing."""

import os
from typing import Any, Self

import numpy as np
import zmq
from numpy.typing import ArrayLike

from epsmu.clients.bus.blocking import Client
from epsmu.core.arrays import ComplexArray
from epsmu.core.bus import codec
from epsmu.core.bus.simulated_samples import DEFAULT_ORIENTATION, simulated_sample
from epsmu.core.errors import InputError, ProtocolError, UnreachableError, error_from_code
from epsmu.core.orientation import parse_orientation
from epsmu.core.quantities import Quantity, parse_length, parse_size
from epsmu.core.sweep import Sweep

# A name, ε, or (ε, μ). A loss is a negative imaginary part.
Material = str | complex | tuple[complex, complex]
Network = Sweep | str | os.PathLike[str]


class Hands:
    """A blocking client of the emulator's control port. A `slip` is the rms of a random error."""

    def __init__(self, address: str, *, timeout: float = 10.0) -> None:
        self.address = address
        self._timeout = timeout
        self._socket: zmq.Socket[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connection. The next call makes a new one."""
        if self._socket:
            self._socket.close()
            self._socket = None

    def clear(self) -> None:
        """Take out the short or the sample."""
        self._ask("clear")

    def wait(self) -> None:
        """Let time pass, so that a careful or typical bench drifts. It returns at once."""
        self._ask("wait")

    def place_short(self, position: Quantity, *, thickness: Quantity = "6mm", slip: Quantity = 0) -> float:
        """Returns the true position of its face toward port 1."""
        return self._place("place_short", position, slip, thickness=parse_length(thickness, "thickness"))

    def place_sample(
        self,
        material: Material,
        length: Quantity,
        *,
        position: Quantity = 0,
        slip: Quantity = 0,
        orientation: str = DEFAULT_ORIENTATION,
    ) -> float:
        """Returns the true position of its front face. `orientation` matters only for a material with axes."""
        size = parse_size(length, "length")
        material = material_from_text(material) if isinstance(material, str) else material
        return self._place("place_sample", position, slip, length=size, **_turned(material, orientation))

    def place_network(self, sweep: Network, length: Quantity, *, position: Quantity = 0, slip: Quantity = 0) -> float:
        """A measured sample, referred to the empty line at its faces. Returns its true position."""
        size = parse_size(length, "length")
        return self._place("place_network", position, slip, network=_network(sweep), length=size)

    def set_ground_spacing(self, spacing: Quantity, *, slip: Quantity = 0) -> float:
        """Returns the true spacing."""
        size = parse_size(spacing, "ground spacing")
        return float(self._ask("set_ground_spacing", spacing=size, slip=parse_length(slip, "slip")))

    def set_feedthrough(self, fitted: bool) -> None:
        """Fit or remove a shunt of 50 Ω at port 1."""
        self._ask("set_feedthrough", fitted=bool(fitted))

    def set_transitions(self, a: Network | None, b: Network | None) -> None:
        """Measured two-ports, each with its port 1 toward the analyser's. None is the built-in launch."""
        self._ask("set_transitions", a=None if a is None else _network(a), b=None if b is None else _network(b))

    def connect_standard(self, name: str) -> None:
        """Put the analyser's cables on open1, short1, load1, open2, short2, load2, thru, loads or the applicator."""
        self._ask("connect_standard", name=name)

    def front_panel(self, commands: str) -> None:
        """Press keys, named by their remote commands: `PRES`, or `STAR 1 GHZ;CORROFF`."""
        self._ask("front_panel", commands=commands)

    def calibrate_on_front_panel(self, kind: str = "solt") -> None:
        """Make a full two-port calibration at the analyser: "solt", or "trl" on a model that has it."""
        self._ask("calibrate_on_front_panel", kind=kind)

    def inject(self, fault: str, *, after: int = 0, seconds: float = 1.0) -> None:
        """Have the analyser fail once, when `after` more sweeps, or blocks of data, have gone well."""
        self._ask("inject", fault=fault, after=after, seconds=seconds)

    def inspect(self) -> dict[str, Any]:
        """The analyser's true state."""
        return dict(self._ask("inspect"))

    def truth(
        self, material: Material, frequency: ArrayLike, *, orientation: str = DEFAULT_ORIENTATION
    ) -> tuple[ComplexArray, ComplexArray]:
        """The material's ε and μ at frequencies in Hz. If it has axes: ε along E and μ along H, in that orientation."""
        try:
            hertz = np.atleast_1d(np.asarray(frequency, dtype=float))
        except TypeError, ValueError:
            raise InputError("Give the frequencies as numbers, in Hz.") from None
        eps, mu = self._ask("truth", frequency=hertz, **_turned(material, orientation))
        return eps.copy(), mu.copy()

    def materials(self) -> list[str]:
        """The names of the emulator's own materials, and of its samples with a shape or with axes."""
        return list(self._ask("materials"))

    def _place(self, action: str, position: Quantity, slip: Quantity, **arguments: object) -> float:
        arguments |= {"position": parse_length(position, "position"), "slip": parse_length(slip, "slip")}
        return float(self._ask(action, **arguments))

    def _ask(self, action: str, **arguments: object) -> Any:
        reply = codec.decode(self._exchange(codec.encode({"action": action, "arguments": arguments})))
        if "value" in reply:
            return reply["value"]
        if isinstance(reply.get("error"), str) and "message" in reply:
            raise error_from_code(reply["error"], reply["message"])
        raise ProtocolError(f"What answers at {self.address} isn't an emulator's hands. Check the address.")

    def _exchange(self, request: list[bytes]) -> list[bytes]:
        try:
            if not self._socket:
                self._socket = zmq.Context.instance().socket(zmq.REQ)
                for option in (zmq.SNDTIMEO, zmq.RCVTIMEO):
                    self._socket.setsockopt(option, round(self._timeout * 1e3))
                self._socket.setsockopt(zmq.LINGER, 0)
                self._socket.connect(self.address)
            self._socket.send_multipart(request)
            return self._socket.recv_multipart()
        except BaseException as error:
            # Closing drops a request that is still queued, so it can't be carried out later.
            self.close()
            if isinstance(error, zmq.Again):
                raise UnreachableError(
                    f"No emulator's hands answered at {self.address} in {self._timeout:g} s. "
                    "Start `epsmud emulate`: its second line of output is their address."
                ) from None
            if isinstance(error, zmq.ZMQError):
                raise InputError(
                    f"Can't use the address {self.address!r}. Write it like tcp://127.0.0.1:8730."
                ) from None
            raise


def material_from_text(text: str) -> Material:
    """A name, or ε such as 4.4-0.1j."""
    try:
        return complex(text)
    except ValueError:
        return text.lower()


def find_hands(bench: Client, address: str | None = None) -> Hands:
    address = address or bench.status().hands
    if address:
        return Hands(address)
    raise InputError(
        "This daemon has no emulator of its own. Set EPSMU_HANDS to the second line that `epsmud emulate` prints."
    )


def _turned(material: Material, orientation: str) -> dict[str, object]:
    """An older emulator knows no orientation, so it is sent only with a sample that may need it."""
    axes = parse_orientation(orientation)
    if simulated_sample(material):
        return {"material": material, "orientation": axes}
    return {"material": _material(material)}


def _material(material: Material) -> str | ComplexArray:
    if isinstance(material, str):
        return material
    try:
        eps, mu = material if isinstance(material, tuple | list) else (material, 1)
        return np.array([complex(eps), complex(mu)])
    except TypeError, ValueError:
        raise InputError(f"A material is a name, ε, or the pair (ε, μ); not {material!r:.40}.") from None


def _network(network: Network) -> dict[str, object]:
    if not isinstance(network, Sweep):
        from epsmu.core.files.read import read_sweep

        network = read_sweep(network)
    return {"frequency": network.frequency, "s": network.s}
