"""ε for μ = 1, from one reflection with metal behind the sample.

Each frequency has a root for every half turn. They are all found at the top of the band, where the reflection says
most, and followed down.
"""

import numpy as np

from epsmu.core.arrays import BoolArray, ComplexArray
from epsmu.core.physics.newton import solve_phase
from epsmu.core.physics.slab import Slab
from epsmu.core.thinning import Indices, thinned

_LARGEST_INDEX = 20  # √ε, up to which roots are looked for
_MOST_STARTS = 300
_STARTING_LOSS = 0.3  # nepers: from a real θ, Newton's method may never leave the real axis
_STEPS_FROM_A_START = 60
_FOLLOWED_POINTS = 120
# From one point to the next a root moves little, and it need only start a fit.
_STEPS_IN_FOLLOWING = 6
_TOLERANCE_IN_FOLLOWING = 1e-2  # radians


def delay_on_metal(
    slab: Slab,
    reflection: ComplexArray,
    load: ComplexArray,
    start: ComplexArray,
    steps: int = 30,
    tolerance: float = 1e-6,
) -> tuple[ComplexArray, BoolArray]:
    """θ near `start`, and where none was found.

    Args:
        slab: the sample.
        reflection: at its front face, as measured.
        load: the reflection at its back face.
        start: θ in radians.
        steps: of Newton's method, at most.
        tolerance: in radians, for the last step.
    """

    def mismatch(theta: ComplexArray) -> ComplexArray:
        """Unlike the difference of the reflections, it has no poles."""
        onward, returning = slab.nonmagnetic(theta).waves_in_front(1, load)
        return np.asarray((returning - reflection * onward) * np.exp(-1j * theta))

    theta, unconverged = solve_phase(mismatch, start, steps, tolerance)
    return np.where(theta.real < 0, -theta, theta), unconverged


def roots_on_metal(
    slab: Slab, reflection: ComplexArray, load: ComplexArray, usable: BoolArray
) -> tuple[Indices, ComplexArray]:
    """Some of the usable points; and θ of each distinct root there, shaped (root, point)."""
    points = thinned(usable, _FOLLOWED_POINTS)
    top = points[-1:]
    last_slab = slab.at(top)
    theta = _all_roots(last_slab, reflection[top], load[top])
    downward = []
    for point in points[::-1, None]:
        here = slab.at(point)
        with_the_same_eps = here.line.filled_beta(last_slab.material(theta).eps, 1) * slab.length
        theta, _ = delay_on_metal(
            here, reflection[point], load[point], with_the_same_eps, _STEPS_IN_FOLLOWING, _TOLERANCE_IN_FOLLOWING
        )
        theta = np.where(np.isfinite(theta), theta, with_the_same_eps)
        downward.append(theta)
        last_slab = here
    roots = np.transpose(downward[::-1])
    # Two that have merged by the middle of the band are one.
    in_the_upper_half = roots[:, len(points) // 2 :].sum(axis=1)
    _, distinct = np.unique(in_the_upper_half.round(1), return_index=True)
    return points, roots[np.sort(distinct)]


def _all_roots(slab: Slab, reflection: ComplexArray, load: ComplexArray) -> ComplexArray:
    """At one frequency. They lie half a turn apart, so Newton's method is started at every quarter turn."""
    of_air = slab.line.beta[0] * slab.length
    quarter_turns = np.arange(min(_MOST_STARTS, 4 + _LARGEST_INDEX * of_air / (np.pi / 2)))
    starts = of_air / 2 + np.pi / 2 * quarter_turns - 1j * _STARTING_LOSS
    if_opaque = of_air * (1 - reflection) / (1 + reflection)  # so that nothing comes back from the metal
    theta, unconverged = delay_on_metal(slab, reflection, load, np.append(starts, if_opaque), _STEPS_FROM_A_START)
    found = np.nan_to_num(theta[:1] if unconverged.all() else theta[~unconverged], nan=1)
    _, distinct = np.unique(found.round(3), return_index=True)
    return np.asarray(found[distinct])
