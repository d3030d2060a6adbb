"""Does the bench find a known sample? An empty line can't show a bad short, but this can."""

import math
from dataclasses import dataclass

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.errors import InputError
from epsmu.core.quantities import Quantity, parse_material, parse_number
from epsmu.core.result import Result

FEWEST_POINTS = 10
MAX_TOLERANCE = 0.5


@dataclass(frozen=True)
class Material:
    eps_real: float
    eps_loss: float
    mu_real: float
    mu_loss: float


@dataclass(frozen=True)
class Reference:
    """What a sample is known to be, at every frequency. The tolerance is a fraction."""

    material: Material
    tolerance: float

    @classmethod
    def of(cls, eps: complex | str, mu: complex | str, tolerance: Quantity) -> Reference:
        known_eps = parse_material(eps, "ε")
        known_mu = parse_material(mu, "μ")
        # A plain minus would print no loss as −0.
        material = Material(known_eps.real, 0 - known_eps.imag, known_mu.real, 0 - known_mu.imag)
        return cls(material, _parse_tolerance(tolerance))


@dataclass(frozen=True, kw_only=True)
class Verification:
    """`found` holds medians. It and the errors are None if there was no point to compare."""

    passed: bool
    stated: Material
    tolerance: float
    found: Material | None
    eps_error: float | None
    mu_error: float | None
    compared_points: int
    needed_points: int


def compare(result: Result, reference: Reference) -> Verification:
    """Pass if the rms of |found / stated − 1| is within the tolerance, for both ε and μ.

    It is taken over the valid points below the second mode, which must be half of all there, and ten at least.
    Each is weighted by f², since an error in S moves a thin sample's ε and μ as 1/f: the noisy low end
    then counts for no more than the rest. No uncertainty enters, so a wide error bar can't buy a pass.
    """
    stated = reference.material
    used = ~result.flagged()
    count = int(used.sum())
    single_mode_points = int((~result.flagged("modes")).sum())
    needed = max(FEWEST_POINTS, math.ceil(single_mode_points / 2))

    def error(found: ComplexArray, known: complex) -> float:
        relative_errors = np.abs(found[used] / known - 1)
        return float(np.sqrt(np.average(relative_errors**2, weights=result.frequency[used] ** 2)))

    eps_error = error(result.eps, complex(stated.eps_real, -stated.eps_loss)) if count else None
    mu_error = error(result.mu, complex(stated.mu_real, -stated.mu_loss)) if count else None
    within = all(each is not None and each <= reference.tolerance for each in (eps_error, mu_error))
    return Verification(
        passed=count >= needed and within,
        stated=stated,
        tolerance=reference.tolerance,
        found=Material(*result.summary()[:4]) if count else None,
        eps_error=eps_error,
        mu_error=mu_error,
        compared_points=count,
        needed_points=needed,
    )


def _parse_tolerance(value: Quantity) -> float:
    if isinstance(value, str) and value.strip().endswith("%"):
        fraction = parse_number(value.strip()[:-1], "tolerance") / 100
    else:
        fraction = parse_number(value, "tolerance")
    if not 0 < fraction <= MAX_TOLERANCE:
        raise InputError(
            f"The tolerance must be above 0 and at most {MAX_TOLERANCE:.0%}, not {value!r:.40}. Write it like 1%."
        )
    return fraction
