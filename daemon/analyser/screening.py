"""Refusing a sweep that wasn't measured, whatever the driver: zeros, or the sweep before."""

import numpy as np

from epsmu.core.arrays import ComplexArray
from epsmu.core.coded import CodedWarning
from epsmu.core.errors import AnalyserError

PARAMETERS = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}  # each with its place in the matrix
_DIRECTIONS = (("S11", "S21"), ("S22", "S12"))  # the reflection and the transmission, forward and reverse

_FAINT = 0.01  # a weaker trace, such as the leakage past a short, may be rounded to zero
_MOST_NOISE = 0.02  # a larger change between two sweeps is taken for a change in the line
_LEAST_ROUGHNESS = 0.25  # from point to point, the size of noise changes by 0.74 of its mean
_FEWEST_POINTS = 11  # fewer may repeat by chance, since an HP analyser works to 16 bits


def measured_parameters(reverse: bool) -> list[str]:
    """In the order that moves the port switch least."""
    return [name for direction in _directions(reverse) for name in direction]


def _directions(reverse: bool) -> tuple[tuple[str, str], ...]:
    return _DIRECTIONS if reverse else _DIRECTIONS[:1]


class Screen:
    """Noise makes each sweep of a real analyser differ from the last, so a trace that repeats is stale.

    A simulation may repeat itself, and not every one says that it is emulated. So a repeat is refused only from an
    analyser that showed noise before it ever repeated. From any other it gets a warning.
    """

    def __init__(self) -> None:
        self._last: dict[str, ComplexArray] = {}
        self._noisy: bool | None = None  # unknown until a sweep either repeats or shows noise

    def admit(self, s: ComplexArray, *, reverse: bool, emulated: bool) -> tuple[CodedWarning, ...]:
        """Raise AnalyserError for a sweep that can't be a new measurement. Gives the warnings of one that may be."""
        traces = {name: s[:, *PARAMETERS[name]].copy() for name in measured_parameters(reverse)}
        for reflection, transmission in _directions(reverse):
            _refuse_zeros(f"{reflection} and {transmission}", (traces[reflection] == 0) & (traces[transmission] == 0))
        if emulated:
            return ()
        for name, trace in traces.items():
            if self._should_have_no_zeros(trace):
                _refuse_zeros(name, trace == 0)
        return self._compare_with_last(traces)

    def _should_have_no_zeros(self, trace: ComplexArray) -> bool:
        if not trace.any():
            return bool(self._noisy)  # a simulated line may be perfectly matched
        return bool(np.median(np.abs(trace[trace != 0])) > _FAINT)

    def _compare_with_last(self, traces: dict[str, ComplexArray]) -> tuple[CodedWarning, ...]:
        changes = {
            name: np.abs(trace - self._last[name])
            for name, trace in traces.items()
            if len(trace) >= _FEWEST_POINTS and len(trace) == len(self._last.get(name, ())) and trace.any()
        }
        self._last |= traces
        repeated = ", ".join(name for name, change in changes.items() if not change.any())
        if not repeated:
            if self._noisy is None and _is_noise(list(changes.values())):
                self._noisy = True
            return ()
        remedy = "Check that it sweeps when triggered. A simulation must have the word EMULATED in its identification."
        if self._noisy:
            raise AnalyserError(
                f"The analyser gave exactly the same {repeated} as in the sweep before, so the sweep is stale, "
                f"and nothing was recorded. {remedy}"
            )
        self._noisy = False
        return (
            CodedWarning("analyser-repeats", f"The analyser repeated a trace exactly, so it may be stale. {remedy}"),
        )


def _is_noise(changes: list[np.ndarray]) -> bool:
    """Whether the changes between two sweeps are small, and differ from one frequency to the next."""
    small = all(change.mean() < _MOST_NOISE for change in changes)
    return small and any(np.diff(change).std() > _LEAST_ROUGHNESS * change.mean() for change in changes)


def _refuse_zeros(what: str, zero: np.ndarray) -> None:
    if zero.any():
        raise AnalyserError(
            f"The analyser gave zeros for {what} at {zero.sum()} of {len(zero)} points, from point "
            f"{zero.argmax() + 1}, so nothing was recorded. Check that it can sweep these frequencies and points."
        )
