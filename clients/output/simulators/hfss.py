"""Ansys HFSS: a dataset for each of ε′, μ′ and their loss tangents, against Hz."""

from collections.abc import Sequence

from epsmu.clients.output.simulators.layout import Layout, number, table, with_axis
from epsmu.clients.output.simulators.material import Curve, Material, NoMaterialError
from epsmu.core.poles import CausalModel, Pole

# PyAEDT takes the first line, and only that, for the header. In Hz the numbers are right even if its unit is ignored.
_HEADER = '"X [Hz]"\t"Y"\n'
_PROPERTIES = {"eps": ("permittivity", "dielectric_loss_tangent"), "mu": ("permeability", "magnetic_loss_tangent")}
_HOW_TO_LOAD = """\
Each .tab file is a dataset: the frequency in Hz, and one property. The loss tangents are ε″/ε′ and μ″/μ′.
Import each under Project > Datasets, and give it a name, such as $permittivity.
In the material, set that property to pwl($permittivity, Freq). For axes, make the property anisotropic first.
Leave the bulk conductivity at 0: the loss tangent holds all the loss."""


def layout(material: Material, name: str) -> Layout:
    files = {}
    for curve in material.curves:
        if (curve.real == 0).any():
            raise NoMaterialError(f"{curve.symbol('′')} is 0 at a point, so there is no loss tangent for HFSS.")
        for label, values in zip(_PROPERTIES[curve.quantity], (curve.real, curve.loss / curve.real), strict=True):
            files[f"{with_axis(label, curve.axis)}.tab"] = _HEADER + table([material.frequency, values])
    remarks = [_on_negative_real_part(curve) for curve in material.curves if (curve.real < 0).any()]
    return Layout(files, _HOW_TO_LOAD, poles=_poles(material.model) if material.model else [], remarks=remarks)


def _on_negative_real_part(curve: Curve) -> str:
    return (
        f"{curve.symbol('′')} is negative at {(curve.real < 0).sum()} of {len(curve.real)} points. A true loss has a "
        "negative tangent there, which HFSS may refuse. Where the sign changes, its interpolation of the tangent is "
        "wrong, so solve only at the table's frequencies there."
    )


def _poles(model: CausalModel) -> list[str]:
    """HFSS has no form for resonances or for magnetic poles, but a property may be any expression in Freq."""
    lines = ["Type these expressions as the material's properties. Freq is in Hz, and the conductivity in S/m."]
    for quantity, constant, poles in (
        ("eps", model.eps_infinity, model.eps_poles),
        ("mu", model.mu_infinity, model.mu_poles),
    ):
        real, loss = _real_part_and_loss(constant, poles)
        real_label, tangent_label = _PROPERTIES[quantity]
        lines += [f"{real_label} = {real}", f"{tangent_label} = ({loss})/({real})" if loss else f"{tangent_label} = 0"]
    return [*lines, f"conductivity = {number(model.conductivity)}"]


def _real_part_and_loss(constant: float, poles: Sequence[Pole]) -> tuple[str, str]:
    """A pole is A/(a + jb), which is A·a/(a² + b²) − jA·b/(a² + b²)."""
    real_terms = [number(constant)]
    loss_terms = []
    for pole in poles:
        x = f"(Freq/{number(pole.frequency)})"
        a, b = ("1", x) if pole.kind == "debye" else (f"(1 - {x}*{x})", f"({number(pole.damping)}*{x})")
        real_terms.append(f"{number(pole.strength)}*{a}/({a}*{a} + {b}*{b})")
        loss_terms.append(f"{number(pole.strength)}*{b}/({a}*{a} + {b}*{b})")
    return " + ".join(real_terms), " + ".join(loss_terms)
