"""How a `Fit` is found: by Gauss-Newton steps, each of which is a linear fit whose strengths can't be negative.

S₂₁ is fitted by its logarithm, which is nearly linear in θ, and keeps the fit on its branch. The weights are those that
make a least-squares step lower the score, whose logarithms forgive a point that is far off.
"""

from typing import NamedTuple

import numpy as np

from epsmu.core.arrays import ComplexArray, FloatArray, zeroed
from epsmu.core.physics.hypotheses.fit import GOOD, Fit, Material, misfit_of, weight_of_a_point
from epsmu.core.physics.hypotheses.materials import NO_TERMS, Kind, values_of
from epsmu.core.physics.hypotheses.sample_sweep import Prediction, SampleSweep, Unknowns
from epsmu.core.physics.smoothing import complex_median

_MOST_STEPS = 12
_CONVERGED = 0.3  # of the score
_HOPELESS_AFTER = 3  # steps, by which a fit has shown whether it can come near the best
_DIFFERENCE = 1e-6  # of ε and μ, and of each unknown's prior
_FURTHEST_PHASE = 2.0  # radians: a point that is further off is simply lost, and so is one that overflows
_CLEAR = 0.3  # of the mean of |1 − z²|: with less, S₁₁ says too little of the impedance


def fit_material(
    sweep: SampleSweep,
    kind: Kind,
    branch: ComplexArray,
    start: ComplexArray | None = None,
    unknowns: Unknowns | None = None,
    to_beat: float = np.inf,
) -> Fit:
    """The best material of one kind, on one branch.

    Args:
        sweep: with a few dozen points.
        kind: of material.
        branch: θ at each point, to within a quarter turn.
        start: ε and μ at each point, shaped (2, frequency), which needn't be smooth. If not given, the branch's own.
        unknowns: to start from, if not from 0.
        to_beat: a score. A fit that won't reach it is given up early.
    """
    problem = _Problem(sweep, kind, branch)
    unknowns = unknowns or Unknowns()
    if start is not None:
        return _descended(problem, start, unknowns, to_beat)
    closed_form = _closed_form(sweep, kind, branch)
    fit = _descended(problem, closed_form, unknowns, to_beat)
    if fit.misfit < GOOD or not kind.is_magnetic:
        return fit
    other = _descended(problem, _with_constant_mu(closed_form), unknowns, to_beat)
    return other if other.misfit < fit.misfit else fit


def _descended(problem: _Problem, start: ComplexArray, unknowns: Unknowns, to_beat: float) -> Fit:
    fit, linear = problem.step(problem.linearised(start, unknowns))
    if fit.misfit < GOOD:
        return fit
    for steps in range(1, _MOST_STEPS):
        trial, linear = problem.step(linear)
        gain = fit.score - trial.score
        if gain > 0:
            fit = trial
        is_hopeless = steps >= _HOPELESS_AFTER and fit.score - _MOST_STEPS * max(gain, 0) > to_beat
        if abs(gain) < _CONVERGED or is_hopeless:
            break
    return fit


def _closed_form(sweep: SampleSweep, kind: Kind, theta: ComplexArray) -> ComplexArray:
    """ε and μ by NRW; or ε alone. Near a half wave the impedance is lost, and its neighbours' stands in."""
    impedance = None
    if kind.is_magnetic:
        impedance = sweep.s.impedance
        clarity = np.abs(1 - np.exp(-2j * theta))
        is_clear = clarity > _CLEAR * clarity.mean()
        if is_clear.any() and not is_clear.all():
            impedance = np.interp(sweep.line.beta, sweep.line.beta[is_clear], impedance[is_clear])
    material = sweep.slab.material(theta, impedance)
    return np.array([material.eps, material.mu])


def _with_constant_mu(material: ComplexArray) -> ComplexArray:
    """An echo in S₁₁ makes NRW's ε and μ swing against each other. Their product and their medians hardly feel it."""
    eps, mu = material
    median = complex_median(zeroed(mu))
    return np.array([eps * mu / median, np.full_like(mu, median)])


class _Linearised(NamedTuple):
    material: ComplexArray  # ε and μ, shaped (2, frequency)
    unknowns: FloatArray  # the free ones, over their priors
    prediction: Prediction
    residual: ComplexArray  # of S₁₁ and S₂₁, shaped (2, frequency)
    derivatives: ComplexArray  # of those, by ε, μ and each free unknown. Shaped (quantity, 2, frequency)
    power: FloatArray  # |ΔS|², with what the two directions differ by


class _Problem:
    def __init__(self, sweep: SampleSweep, kind: Kind, branch: ComplexArray) -> None:
        self._sweep = sweep
        self._kind = kind
        self._branch = branch
        self._highest_frequency = float(sweep.line.frequency[-1])
        x = sweep.line.frequency / self._highest_frequency
        self._eps_terms = kind.eps_terms(x)
        self._mu_terms = kind.mu_terms(x) if kind.mu_terms else NO_TERMS
        self._eps_basis = values_of(self._eps_terms, x)
        self._mu_basis = values_of(self._mu_terms, x)
        self._priors = np.array(sweep.priors)
        self._free = np.flatnonzero(self._priors)
        delay = sweep.s.transmission_delay(branch) if sweep.load is None else np.zeros_like(branch)
        self._observed = np.array([sweep.s.s11, delay])
        self._scale = np.array([np.ones_like(x), np.abs(sweep.s.s21)])  # from changes of those to changes of S
        self._asymmetry = np.abs(sweep.asymmetry) ** 2

    def linearised(self, material: ComplexArray, unknowns: Unknowns) -> _Linearised:
        predictions = self._with_each_quantity_moved(material, unknowns)
        predicted = np.stack([predictions.s11, predictions.delay], axis=1)
        residual = (self._observed - predicted[0]) * self._scale
        derivatives = (predicted[1:] - predicted[0]) * (self._scale / _DIFFERENCE)
        is_lost = ~np.isfinite(derivatives).all(axis=0)
        derivatives[:, is_lost] = 0
        residual[is_lost] = _FURTHEST_PHASE
        return _Linearised(
            material=material,
            unknowns=np.array(unknowns)[self._free] / self._priors[self._free],
            prediction=Prediction(*(each[0] for each in predictions)),
            residual=residual,
            derivatives=derivatives,
            power=np.minimum(np.abs(residual), _FURTHEST_PHASE * self._scale) ** 2 + self._asymmetry,
        )

    def _with_each_quantity_moved(self, material: ComplexArray, unknowns: Unknowns) -> Prediction:
        """Shaped (case, frequency). In the first case nothing is moved; then ε is, then μ, then each free unknown."""
        cases = 3 + len(self._free)
        moves = _DIFFERENCE * np.eye(cases)[1:, :, None]  # shaped (quantity, case, 1)
        eps, mu = material[:, None] + moves[:2]
        values = np.repeat(np.array(unknowns, float)[:, None, None], cases, axis=1)
        values[self._free] += moves[2:] * self._priors[self._free, None, None]
        return self._sweep.predicted(eps, mu, Unknowns(*values), self._sweep.middle_wavenumber)

    def step(self, linear: _Linearised) -> tuple[Fit, _Linearised]:
        """The fit that the linearised model gives, and the model linearised again about that."""
        system, target = self._linear_system(linear)
        solution = _nonnegative_fit(system, target, signed=len(self._free))
        ends = np.cumsum([len(self._eps_terms), len(self._mu_terms)])
        eps_strengths, mu_strengths, over_priors = np.split(solution, ends)

        values = np.zeros_like(self._priors)
        values[self._free] = over_priors * self._priors[self._free]
        unknowns = Unknowns(*values.tolist())
        excess = np.array([eps_strengths @ self._eps_basis, mu_strengths @ self._mu_basis])
        linear = self.linearised(1 + excess, unknowns)
        terms = self._eps_terms, self._mu_terms
        fit = Fit(
            sweep=self._sweep,
            material=Material(self._kind, terms, (eps_strengths, mu_strengths), self._highest_frequency),
            unknowns=unknowns,
            branch=self._branch,
            prediction=linear.prediction,
            misfit=misfit_of(self._sweep, linear.power) + float(over_priors @ over_priors) / 2,
            system=system,
        )
        return fit, linear

    def _linear_system(self, linear: _Linearised) -> tuple[FloatArray, FloatArray]:
        """A row for each strength and each free unknown, and the target that a sum of those rows should give.

        The columns are the real and imaginary parts of the weighted readings, and then one for each unknown's prior.
        """
        weights = np.sqrt(weight_of_a_point(self._sweep) / (self._sweep.tolerance + linear.power))
        weights *= np.fmin(1, _FURTHEST_PHASE * self._scale / np.abs(linear.residual)) ** 2
        derivatives = linear.derivatives * weights
        by_eps, by_mu = derivatives[:2]
        by_unknowns = derivatives[2:]
        rows = np.concatenate([by_eps * self._eps_basis[:, None], by_mu * self._mu_basis[:, None], by_unknowns])
        # The solution is the strengths themselves and not their changes, so the target includes what they give now.
        eps_excess, mu_excess = linear.material - 1
        target = linear.residual * weights + by_eps * eps_excess + by_mu * mu_excess
        target += (by_unknowns * linear.unknowns[:, None, None]).sum(axis=0)

        free = len(self._free)
        of_the_priors = np.eye(len(rows))[:, len(rows) - free :] / np.sqrt(2)
        system = np.hstack([rows.reshape(len(rows), -1).view(float), of_the_priors])
        return system, np.append(target.ravel().view(float), np.zeros(free))


def _nonnegative_fit(system: FloatArray, target: FloatArray, signed: int) -> FloatArray:
    """The weights of the rows that best give the target. Only the last `signed` may be negative."""
    from scipy.optimize import nnls  # slow to import

    rows = np.vstack([system, -system[len(system) - signed :]])
    norms = np.linalg.norm(rows, axis=1) + np.finfo(float).tiny
    try:
        weights = nnls(zeroed(rows.T / norms), zeroed(target), maxiter=20 * len(rows))[0] / norms
    except RuntimeError:  # it didn't converge, so this fit will lose
        return np.zeros(len(system))
    weights[len(system) - signed : len(system)] -= weights[len(system) :]
    return np.asarray(weights[: len(system)])
