"""The analysers that the emulator can be. The driver has a table of its own, so that each checks the other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from epsmu.core.errors import InputError


@dataclass(frozen=True)
class Model:
    name: str
    firmware: str
    lowest: float
    highest: float
    resolution: float
    points: tuple[int, ...]
    if_bandwidths: tuple[int, ...]
    powers: tuple[float, ...]
    # For each kit, the classes that hold several standards, and so only open a menu: A is open, B short, C load.
    kits: Mapping[str, str]
    preset_power: float
    preset_kit: str
    unknown: tuple[str, ...] = ()  # mnemonics that only other models have


def _fine_steps(lowest: int, highest: int) -> tuple[float, ...]:
    """Powers 0.05 dB apart."""
    return tuple(step / 20 for step in range(20 * lowest, 20 * highest + 1))


HP8720B = Model(
    name="8720B",
    firmware="1.01",
    lowest=130e6,
    highest=20e9,
    resolution=100e3,
    points=(3, 11, 21, 51, 101, 201, 401, 801, 1601),
    if_bandwidths=(10, 30, 100, 300, 1000, 3000),
    powers=tuple(range(-65, -5, 5)),
    kits={"CALK35MM": "C", "CALK7MM": "C", "CALKN50": "ABC", "CALKUSED": "C"},
    preset_power=-10,
    preset_kit="CALK35MM",
    unknown=("CALITRL2",),
)
_HP8720D = Model(
    name="8720D",
    firmware="7.74",
    lowest=50e6,
    highest=20e9,
    resolution=1,
    points=(3, 11, 21, 26, 51, 101, 201, 401, 801, 1601),
    if_bandwidths=(*HP8720B.if_bandwidths, 3700, 6000),
    powers=_fine_steps(-70, 5),
    kits={"CALK35MC": "C", "CALK35MD": "C", "CALK24MM": "C", "CALK7MM": "C", "CALKN50": "ABC", "CALKUSED": "C"},
    preset_power=5,
    preset_kit="CALK35MD",
)
_REVERSE = ("S12", "S22", "CALIFUL2", "CALITRL2", "CLASS22A", "CLASS22B", "CLASS22C", "REVT", "REVM", "REVI", "SAV2")

MODELS = {
    model.name: model
    for model in (
        HP8720B,
        _HP8720D,
        replace(_HP8720D, name="8720ES"),
        replace(_HP8720D, name="8720ET", firmware="7.70", powers=_fine_steps(-70, 10), unknown=_REVERSE),
        replace(
            _HP8720D,
            name="8722ES",
            highest=40.05e9,
            powers=_fine_steps(-75, -5),
            preset_power=-10,
            preset_kit="CALK24MM",
        ),
        replace(
            _HP8720D,
            name="8753D",
            firmware="6.14",
            lowest=30e3,
            highest=3e9,
            if_bandwidths=(*HP8720B.if_bandwidths, 3700),
            powers=_fine_steps(-85, 10),
            kits={kit: menus.replace("C", "") for kit, menus in _HP8720D.kits.items()},
            preset_power=0,
            preset_kit="CALK7MM",
        ),
    )
}
KITS = frozenset(kit for model in MODELS.values() for kit in model.kits)


def model_named(name: str) -> Model:
    if name.upper() not in MODELS:
        raise InputError(f"The emulator can be an {', '.join(MODELS)}; not {name!r:.40}.")
    return MODELS[name.upper()]
