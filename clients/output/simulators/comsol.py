"""COMSOL Multiphysics: one table in its spreadsheet format, for interpolation functions of Hz."""

import math
from collections.abc import Sequence

from epsmu.clients.output.simulators.layout import Layout, number, table, with_axis
from epsmu.clients.output.simulators.material import Material
from epsmu.core.files.facts import written_facts
from epsmu.core.poles import CausalModel, Pole

_HOW_TO_LOAD = """\
Add an Interpolation function from the file, in the Spreadsheet format, with one argument in Hz.
Name a function for each column after the frequency, as the last % line does. Their positions in the file start at 1.
Set the relative permittivity to eps_real(freq) - j*eps_loss(freq), and the permeability to
mu_real(freq) - j*mu_loss(freq). Mind the minus: with a plus, the material amplifies.
For axes, make each a diagonal tensor. Set the electrical conductivity to 0: eps_loss holds all the loss."""


def layout(material: Material, name: str) -> Layout:
    columns = {"frequency_hz": material.frequency}
    for curve in material.curves:
        columns[with_axis(f"{curve.quantity}_real", curve.axis)] = curve.real
        columns[with_axis(f"{curve.quantity}_loss", curve.axis)] = curve.loss
    facts = material.facts | {"convention": "exp(+jwt), so eps = eps_real - j*eps_loss and mu = mu_real - j*mu_loss"}
    header = written_facts("%", facts, only_ascii=True) + "% " + "\t".join(columns) + "\n"
    files = {"table.txt": header + table(columns.values())}
    return Layout(files, _HOW_TO_LOAD, poles=_poles(material.model) if material.model else [], remarks=[])


def _poles(model: CausalModel) -> list[str]:
    lines = [
        "In the frequency domain, type these expressions as the material's properties.",
        f"permittivity = {_expression(model.eps_infinity, model.eps_poles)}",
        f"permeability = {_expression(model.mu_infinity, model.mu_poles)}",
        f"conductivity = {number(model.conductivity)}[S/m]",
    ]
    kinds = {pole.kind for pole in model.eps_poles}
    # COMSOL's own models are for ε, and each takes one kind of pole.
    if kinds == {"debye"}:
        lines += _debye_model(model)
    elif kinds == {"lorentz"}:
        lines += _drude_lorentz_model(model)
    return lines


def _expression(constant: float, poles: Sequence[Pole]) -> str:
    terms = [number(constant)]
    for pole in poles:
        x = f"(freq/{number(pole.frequency)}[Hz])"
        denominator = f"1 + j*{x}" if pole.kind == "debye" else f"1 - {x}^2 + j*{number(pole.damping)}*{x}"
        terms.append(f"{number(pole.strength)}/({denominator})")
    return " + ".join(terms)


def _debye_model(model: CausalModel) -> list[str]:
    lines = [
        "Or give ε as the Debye dispersion model, ε∞ + Σ Δε/(1 + jωτ), with the same conductivity.",
        f"eps_infinity = {number(model.eps_infinity)}",
    ]
    for index, pole in enumerate(model.eps_poles, 1):
        lines.append(f"delta_eps_{index} = {number(pole.strength)}")
        lines.append(f"relaxation_time_{index} = {number(1 / (2 * math.pi * pole.frequency))}[s]")
    return lines


def _drude_lorentz_model(model: CausalModel) -> list[str]:
    plasma = 2 * math.pi * model.eps_poles[0].frequency  # any would do: only its product with each strength counts
    lines = [
        "Or give ε as the Drude-Lorentz dispersion model, ε∞ + Σ f·ωp²/(ω0² − ω² + jΓω), with the same conductivity.",
        f"eps_infinity = {number(model.eps_infinity)}",
        f"plasma_frequency = {number(plasma)}[rad/s]",
    ]
    for index, pole in enumerate(model.eps_poles, 1):
        omega = 2 * math.pi * pole.frequency
        lines.append(f"oscillator_strength_{index} = {number(pole.strength * (omega / plasma) ** 2)}")
        lines.append(f"resonance_frequency_{index} = {number(omega)}[rad/s]")
        lines.append(f"damping_in_time_{index} = {number(pole.damping * omega)}[rad/s]")
    return lines
