"""How imperfect each emulated bench is. The sizes are engineering estimates, not measurements."""

from dataclasses import dataclass, replace

from epsmu.core.errors import InputError


@dataclass(frozen=True)
class Bench:
    """Random faults are one standard deviation. Lengths are in metres."""

    skin_loss: float = 0  # dB/m at 1 GHz, as √f
    radiation_loss: float = 0  # dB/m at 2 GHz, as f²
    air: float = 1  # its ε
    sag: float = 0  # the fraction by which the impedance is lower in the middle than at the ends
    placement: float = 0  # the error in the position of a short or a sample
    sample_length: float = 0  # the error in it
    contact_resistance: float = 0  # Ω at 1 GHz, as √f
    contact_inductance: float = 0  # H
    short_leakage: float = 0  # amplitude at 2 GHz, as f
    analyser_leakage: float = 0  # amplitude
    drift_gain: float = 0  # dB, of a transmission
    drift_phase: float = 0  # degrees per GHz, of a transmission
    flex_phase: float = 0  # degrees per GHz, of each cable
    flex_reflection: float = 0
    connector_reflection: float = 0
    grounds: float = 0  # the change in their spacing


IDEAL = Bench()
_CAREFUL = Bench(
    skin_loss=0.02,
    radiation_loss=0.03,
    air=1.0006,
    sag=0.003,
    placement=0.3e-3,
    sample_length=20e-6,
    contact_resistance=0.02,
    contact_inductance=20e-12,
    short_leakage=10 ** (-50 / 20),
    analyser_leakage=10 ** (-75 / 20),
    drift_gain=0.003,
    drift_phase=0.03,
)
_TYPICAL = replace(
    _CAREFUL,
    drift_gain=0.01,
    drift_phase=0.1,
    flex_phase=0.1,
    flex_reflection=5e-4,
    connector_reflection=5e-4,
    grounds=0.1e-3,
)
BENCHES = {"ideal": IDEAL, "careful": _CAREFUL, "typical": _TYPICAL}


def bench_named(name: str) -> Bench:
    if name not in BENCHES:
        raise InputError(f"The emulator has no bench {name!r:.40}. Choose from {', '.join(BENCHES)}.")
    return BENCHES[name]
