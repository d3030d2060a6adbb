"""A result as users have it: its data, and how it shows itself in a terminal, a notebook and a plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from epsmu.core.limits import GivenSpec, judge
from epsmu.core.result_data import STANDINGS, ResultData
from epsmu.core.showing.words import describe_briefly, describe_result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ResultData):
    """ε and μ against frequency, and all that is known of them. Time goes as exp(+jωt), so `eps` is ε′ − jε″."""

    def __repr__(self) -> str:
        return f"<{describe_briefly(self)}>"

    def __str__(self) -> str:
        return "\n".join(describe_result(self))

    def _repr_html_(self) -> str:
        from epsmu.core.showing.figures import as_html  # few programs need it

        return as_html(self)

    def judged(self, spec: GivenSpec | None) -> Self:
        """With the `verdict` by a file of limits, or by those that `read_spec` gave. With None, it is as it was."""
        from epsmu.core.files.limits import spec_of

        if spec is None:
            return self
        verdict, reason = judge(self, spec_of(spec))
        return replace(self, verdict=verdict, verdict_reason=reason)

    def plot(self, *others: Result) -> Any:
        """A matplotlib figure of ε and μ with their uncertainty, beside any others. It needs the extra `plot`."""
        from epsmu.core.showing.figures import plot_results

        return plot_results([self, *others], on_screen=True)


def worst_standing(results: Sequence[Result]) -> tuple[str, str]:
    """And its reason, for what is combined from them."""
    worst = max(results, key=lambda result: STANDINGS.index(result.standing))
    return worst.standing, f"{worst.name}: {worst.standing_reason}" if worst.standing_reason else ""
