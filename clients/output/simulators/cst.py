"""CST Studio Suite: lists for its dispersion fit, against GHz, and a macro that makes the material from them."""

import math
import re

from epsmu.clients.output.simulators.layout import Layout, number, rows_of, table, with_axis
from epsmu.clients.output.simulators.material import SYMBOLS, Curve, Material
from epsmu.core.arrays import FloatArray
from epsmu.core.files.facts import written_facts
from epsmu.core.orientation import AXES
from epsmu.core.poles import CausalModel, Pole

_HOW_TO_LOAD = """\
Each list has the frequency in GHz, the real part and the loss. With all three axes it has x′, x″, y′, y″, z′ and z″.
Load the lists in the material's Dispersion List. A list can't state its unit, so the material's must be GHz.
Or run the macro (.mcs), which makes the material and sets that unit. There is none if an axis wasn't measured.
Leave the conductivity at 0: ε″ holds all the loss. CST fits its own model to a list, so look at that fit."""


def layout(material: Material, name: str) -> Layout:
    files = {}
    complete = {}
    for quantity in SYMBOLS:
        curves = [curve for curve in material.curves if curve.quantity == quantity]
        if len(curves) == (len(AXES) if material.is_anisotropic else 1):
            complete[quantity] = curves
            files[f"{quantity}-GHz.txt"] = table(_columns(material, curves))
        else:
            files |= {f"{with_axis(quantity, each.axis)}-GHz.txt": table(_columns(material, [each])) for each in curves}
    if len(complete) == len(SYMBOLS):
        files["material.mcs"] = _macro(material, complete, name)
    return Layout(files, _HOW_TO_LOAD, poles=_poles(material.model) if material.model else [], remarks=[])


def _columns(material: Material, curves: list[Curve]) -> list[FloatArray]:
    return [material.frequency / 1e9, *(part for curve in curves for part in (curve.real, curve.loss))]


def _macro(material: Material, curves: dict[str, list[Curve]], name: str) -> str:
    commands = [
        ".Reset",
        _command("Name", re.sub(r"[^A-Za-z0-9_-]", "_", name)),
        _command("FrqType", "all"),
        _command("Type", "Anisotropic" if material.is_anisotropic else "Normal"),
        _command("MaterialUnit", "Frequency", "GHz"),
    ]
    for quantity, along_axes in curves.items():
        if all((curve.values == 1).all() for curve in along_axes):
            continue  # it is 1 after the reset, with nothing to fit
        word = quantity.capitalize()
        add = f"AddDispersionFittingValueXYZ{word}" if material.is_anisotropic else f"AddDispersionFittingValue{word}"
        commands += [
            _command(f"DispersiveFittingScheme{word}", "Nth Order"),
            _command(f"DispersiveFittingFormat{word}", "Real_Imag"),
            *(_command(add, *row, "1.0") for row in rows_of(_columns(material, along_axes))),  # the last is a weight
            _command(f"UseGeneralDispersion{word}", "True"),
        ]
    body = "".join(f"    {command}\n" for command in [*commands, ".Create"])
    return written_facts("'", material.facts, only_ascii=True) + f"Sub Main()\nWith Material\n{body}End With\nEnd Sub\n"


def _command(name: str, *arguments: str) -> str:
    return f".{name} " + ", ".join(f'"{each}"' for each in arguments)


def _poles(model: CausalModel) -> list[str]:
    lines = [
        "These commands of the Material object give it as CST's general model. Sigma is in S/m, and ω in rad/s.",
        "A first-order pole takes α0, β0, and adds β0/(α0 + jω).",
        "A second-order pole takes α0, α1, β0, β1, and adds (β0 + jωβ1)/(α0 + jωα1 − ω²).",
        "Those two formulas and their units are unconfirmed. Compare CST's plot of the material with the lists.",
        _command("Sigma", number(model.conductivity)),
    ]
    for word, plain, constant, poles in (
        ("Eps", "Epsilon", model.eps_infinity, model.eps_poles),
        ("Mu", "Mu", model.mu_infinity, model.mu_poles),
    ):
        if poles:
            lines += [_command(f"DispModel{word}", "General"), _command(f"{word}Infinity", number(constant))]
            lines += [_pole(word, pole) for pole in poles]
        else:
            lines.append(_command(plain, number(constant)))
    return lines


def _pole(word: str, pole: Pole) -> str:
    omega = 2 * math.pi * pole.frequency
    if pole.kind == "debye":
        return _command(f"AddDisp{word}Pole1stOrder", number(omega), number(pole.strength * omega))
    coefficients = (omega**2, pole.damping * omega, pole.strength * omega**2, 0)
    return _command(f"AddDisp{word}Pole2ndOrder", *map(number, coefficients))
