"""Air between the sample and the conductors, as capacitors and inductors in layers."""

import math

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import InputError
from epsmu.core.options import Options
from epsmu.core.physics.inversion.slab import Material
from epsmu.core.quantities import format_length

STRIP_THICKNESS = 1.6e-3  # of the paper's applicator


def air_fraction(options: Options) -> float:
    """The share of the electric field's path that is air; 0 if no gap was given."""
    if options.coax_diameters:
        inner, bore, rim, outer = options.coax_diameters
        return 1 - math.log(rim / bore) / math.log(outer / inner)
    if not options.air_gap:
        return 0.0
    if options.waveguide:
        height = options.waveguide_height
    elif options.ground_spacing:
        strip = STRIP_THICKNESS if options.strip_thickness is None else options.strip_thickness
        height = options.ground_spacing - strip
    else:
        height = None
    if height is None:
        raise InputError(
            "An air gap needs the height that it is part of: give the ground spacing, or the waveguide's "
            "height. In coax, give the four diameters instead."
        )
    if options.air_gap >= height:
        raise InputError(f"An air gap of {format_length(options.air_gap)} leaves no room for the sample.")
    return options.air_gap / height


def remove_air(seen: Material, air: float) -> tuple[ComplexArray, ComplexArray]:
    if not air:
        return seen.eps, seen.mu
    return seen.eps * (1 - air) / (1 - air * seen.eps), (seen.mu - air) / (1 - air)
