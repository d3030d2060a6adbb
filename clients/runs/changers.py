"""What a changer is, and the two that ship."""

import importlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Protocol, runtime_checkable

from epsmu.clients.bus.blocking import Client
from epsmu.clients.bus.hands import Hands, Material, find_hands, material_from_text
from epsmu.clients.runs.prompts import prompt
from epsmu.core.bus.simulated_samples import DEFAULT_ORIENTATION, simulated_sample
from epsmu.core.errors import InputError
from epsmu.core.files.plan import PlannedSample, layer_options
from epsmu.core.quantities import Quantity, format_length


@runtime_checkable
class Changer(Protocol):
    """Each method, which may be `async`, returns once the movement has ended. Any exception is a jam.

    Lengths are in metres. A changer may also have:
    - `start(bench, samples)`, called before anything moves; it raises to refuse the plan.
    - `set_ground_spacing(spacing)`, for a plan that needs other spacings.
    - `place_short(position)`, to calibrate; with the attributes `short_thickness` and `travel`.
    - `read_tags(sample)`, called when it is in; it gives more tags, such as {"temperature": "80.2 C"}.
    - `measured(sample, result)`, called before it is unloaded. With limits, `result.verdict` says where it belongs.
      A changer without it is told to unload as soon as the sweeps are stored, while the result is worked out.
    - `close()`.
    """

    def load(self, sample: PlannedSample) -> None:
        """Put the sample in the empty applicator."""

    def unload(self) -> None:
        """Leave the applicator empty, whatever is in it, if anything."""


class PromptChanger:
    """A person, who is told what to do and presses Enter."""

    def __init__(self, short_thickness: Quantity | None = None, travel: Quantity | None = None) -> None:
        self.short_thickness = short_thickness
        self.travel = travel

    def load(self, sample: PlannedSample) -> None:
        """Ask for the sample to be put in."""
        slot = f" from slot {sample.slot}" if sample.slot else ""
        clauses = [f"Put in {sample.name}{slot}", f"with its front face at {format_length(sample.position)}"]
        if sample.orientation:
            clauses.append("with {} along E and {} along H".format(*sample.orientation))
        for side, layers in layer_options(sample).items():
            clauses.append(f"and {' and '.join(layers)} at its {side}")
        self._ask(", ".join(clauses))

    def unload(self) -> None:
        """Ask for the applicator to be emptied."""
        self._ask("Empty the applicator")

    def place_short(self, position: float) -> None:
        """Ask for the short to be put at a position, in metres."""
        self._ask(f"Put the short's face toward port 1 at {format_length(position)}")

    def set_ground_spacing(self, spacing: float) -> None:
        """Ask for the grounds to be moved to a spacing, in metres."""
        self._ask(f"Set the grounds {format_length(spacing)} apart")

    def _ask(self, task: str) -> None:
        answer = prompt(f"{task} (or type skip), then press Enter.")
        if answer is None:
            raise KeyboardInterrupt
        if answer:
            raise InputError(f"The answer was {answer[:40]!r}")


class EmulatedChanger:
    """The emulator's hands. A sample's slot, or else its name, is its material: a name, or ε such as 4.4-0.1j."""

    short_thickness = "6mm"

    def __init__(self, hands: str | None = None, slip: Quantity = 0) -> None:
        self._address = hands or os.environ.get("EPSMU_HANDS")
        self._slip = slip
        self._hands = Hands("")

    def start(self, bench: Client, samples: Sequence[PlannedSample]) -> None:
        """Find the emulator, and refuse a plan with a material that it doesn't know, or can't play back so."""
        self._hands = find_hands(bench, self._address)
        for material in {_material(sample) for sample in samples}:
            self._hands.truth(material, [1e9])
        spacing = bench.status().applicator.ground_spacing
        for sample in samples:
            spacing = sample.ground_spacing or spacing
            if simulated := simulated_sample(_material(sample)):
                simulated.require_simulated(sample.length, sample.orientation or DEFAULT_ORIENTATION)
                simulated.require_spacing(spacing)

    def load(self, sample: PlannedSample) -> None:
        """Put the sample in, turned as the plan says."""
        self._hands.place_sample(
            _material(sample), sample.length, position=sample.position, slip=self._slip, orientation=sample.orientation
        )

    def unload(self) -> None:
        """Empty the applicator."""
        self._hands.clear()

    def place_short(self, position: float) -> None:
        """Put the short at a position, in metres."""
        self._hands.place_short(position, thickness=self.short_thickness, slip=self._slip)

    def set_ground_spacing(self, spacing: float) -> None:
        """Move the grounds to a spacing, in metres."""
        self._hands.set_ground_spacing(spacing)

    def close(self) -> None:
        """Let go of the emulator."""
        self._hands.close()


def make_changer(name: str, options: Mapping[str, str]) -> Changer:
    """From `module:Class`. The module may be in the current folder."""
    module, _, attribute = name.partition(":")
    if not module or not attribute:
        raise InputError(f"Name the changer as module:Class, such as epsmu.clients:EmulatedChanger; not {name!r}.")
    sys.path.append(str(Path.cwd()))
    try:
        changer = getattr(importlib.import_module(module), attribute)(**options)
    except Exception as error:
        raise InputError(f"Can't make the changer {name}: {type(error).__name__}: {error}") from None
    if not isinstance(changer, Changer):
        raise InputError(f"{name} isn't a changer: it needs the methods load(sample) and unload().")
    return changer


def _material(sample: PlannedSample) -> Material:
    return material_from_text(sample.slot or sample.name)
