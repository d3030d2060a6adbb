"""A result as a report has it. A stored one and its file give the same facts, so they give the same report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from epsmu.clients.bus.blocking import Client
from epsmu.clients.output.bench_provenance import bench_provenance
from epsmu.clients.output.provenance import provenance
from epsmu.core.bus.records import ResultRecord
from epsmu.core.files.result_table import ResultFromFile
from epsmu.core.files.stated_uncertainty import uncertainty_facts
from epsmu.core.limits import Spec
from epsmu.core.result import Result
from epsmu.core.showing.figures import shortened
from epsmu.core.showing.fonts import isolated

_LONGEST_NAME = 40


class Subject(NamedTuple):
    """`facts` are the # lines that its CSV file has, or would have."""

    result: Result
    facts: dict[str, str]

    @classmethod
    def of(cls, result: Result, bench: Client | None, spec: Spec | None, details: Mapping[str, str]) -> Subject:
        if bench and isinstance(result, ResultRecord):
            result = bench.result(result.id)
            details = bench_provenance(bench, result)
        # An earlier verdict is dropped, since the report couldn't state its limits.
        result = replace(result, verdict="", verdict_reason="").judged(spec)
        facts = provenance(result) | uncertainty_facts(result)
        if isinstance(result, ResultFromFile):
            facts |= result.facts
        tags = {isolated(key): isolated(value) for key, value in result.tags.items()}
        shown = replace(result, name=isolated(result.name), notes=isolated(result.notes), tags=tags)
        return cls(shown, facts | {key: str(value) for key, value in details.items()})

    @property
    def short_name(self) -> str:
        if isinstance(self.result, ResultRecord):
            return f"result {self.result.id}"
        return shortened(self.result.name, _LONGEST_NAME) or "a sample"
