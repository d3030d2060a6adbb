"""The GUM's law of propagation: how an error of an input quantity moves what is worked out from it.

The measurement is a `Chain` of `Step`s, each a plain function of named quantities. A `Perturbation` says how one error
moves some of those, and `Chain.response` gives what it does to the last outputs, to first order and with its sign.

Every step is holomorphic, and treats each frequency by itself. So one finite difference for an input gives its
sensitivity coefficients at all frequencies, for a change in any direction of the complex plane. A step that knows some
of them in closed form may give those instead.

A name that no step takes has a sensitivity of zero, since an error may move terms that this measurement doesn't use,
such as those of the reverse direction. So a misspelt name raises nothing: it only adds no uncertainty.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epsmu.core.arrays import ComplexArray

Quantities = Mapping[str, Any]  # each is a number, or an array with one for each frequency
Derivatives = Mapping[str, Mapping[str, ComplexArray]]  # by an input, of each output that it moves

_DIFFERENCE = 1e-9  # the inputs are S-parameters, metres and nepers: this is linear in all, and leaves seven digits


@dataclass(frozen=True)
class Perturbation:
    """One independent error, of one standard deviation.

    Attributes:
        changes: by how much it moves each quantity, such as {"length": 20e-6}.
        origin: what it is an error of. Results that name the same origin share the error.
        per_frequency: whether it is new at each frequency, as noise is. Otherwise the whole band shares it.
        circular: whether it is complex, with any phase. `changes` then holds the standard deviation of its real
            part, which is that of its imaginary part too.
    """

    changes: Quantities
    origin: str = ""
    per_frequency: bool = False
    circular: bool = False


@dataclass(frozen=True)
class Step:
    """A function of named quantities.

    Attributes:
        function: from the inputs to the outputs.
        inputs: the values that they were found to have.
        closed_form: from the inputs to the derivatives that need no finite difference, if there are any.
    """

    function: Callable[[Quantities], Mapping[str, ComplexArray]]
    inputs: Quantities
    closed_form: Callable[[Quantities], Derivatives] | None = None

    @classmethod
    def linear(cls, derivatives: Derivatives) -> Step:
        """From changes of the inputs to changes of the outputs. All are 0 as they stand."""

        def changes(inputs: Quantities) -> dict[str, ComplexArray]:
            outputs: dict[str, Any] = {}
            for name, row in derivatives.items():
                for key, derivative in row.items():
                    outputs[key] = outputs.get(key, 0) + derivative * inputs[name]
            return outputs

        return cls(changes, dict.fromkeys(derivatives, 0.0), lambda _: derivatives)

    @cached_property
    def outputs(self) -> Mapping[str, ComplexArray]:
        return self.function(self.inputs)

    @cached_property
    def _known(self) -> Derivatives:
        known = self.closed_form(self.inputs) if self.closed_form else {}
        return {name: {key: _single_precision(each) for key, each in row.items()} for name, row in known.items()}

    def derivatives(self, name: str) -> Mapping[str, ComplexArray]:
        """Of the outputs, by one input."""
        if name in self._known:
            return self._known[name]
        moved = self.function({**self.inputs, name: self.inputs[name] + _DIFFERENCE})
        return {key: _single_precision(moved[key] - value) * (1 / _DIFFERENCE) for key, value in self.outputs.items()}

    def propagate(self, error: Perturbation) -> Perturbation:
        """The same error, as changes of this step's outputs."""
        response = Chain([self]).response(error)
        changes = {name: change for name, change in zip(self.outputs, response, strict=True) if change.any()}
        return replace(error, changes=changes)


class Chain:
    """Steps in their order. One may take the outputs of those before it, under the same names."""

    def __init__(self, steps: Sequence[Step], results: Sequence[str] = ()) -> None:
        """`results` names the quantities that are wanted; if not given, all the outputs of the last step."""
        self._steps = steps
        self._results = list(results or steps[-1].outputs)
        points = len(steps[-1].outputs[self._results[0]])
        self._shape = (len(self._results), points)
        self._sensitivities: dict[str, ComplexArray] = {}

    def sensitivity(self, name: str) -> ComplexArray:
        """The derivatives of the results by any quantity, by the chain rule. Shaped (result, frequency)."""
        if name not in self._sensitivities:
            total: np.ndarray = np.zeros(self._shape, np.complex64)
            if name in self._results:
                total[self._results.index(name)] = 1
            for step in self._steps:
                if name in step.inputs:
                    for output, derivative in step.derivatives(name).items():
                        total += derivative * self.sensitivity(output)
            self._sensitivities[name] = total
        return self._sensitivities[name]

    def response(self, error: Perturbation) -> ComplexArray:
        """How one error moves the results. Shaped (result, frequency)."""
        total: np.ndarray = np.zeros(self._shape, np.complex64)
        for name, change in error.changes.items():
            total += self.sensitivity(name) * _single_precision(change)
        return total


def _single_precision(values: Any) -> ComplexArray:
    """Ample for an uncertainty, in half the time and memory."""
    return np.asarray(values, np.complex64)
