"""What a file must say about a result, for it to be traced and made again."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from epsmu.core.bus.records import AmendmentRecord, ResultRecord, SweepRecord, line_options
from epsmu.core.coded import codes_of
from epsmu.core.files.stated_options import facts_of_options
from epsmu.core.limits import RULE
from epsmu.core.quantities import format_length, format_ranges
from epsmu.core.result import Result
from epsmu.core.result_data import is_of_one_sample
from epsmu.core.tags import TAG_PREFIX
from epsmu.core.version import software

if TYPE_CHECKING:
    from epsmu.core import Anisotropy

# Those lines stay, since programs and earlier releases read them.
_OF_THE_FIRST_PART = "length, method and options_si are those of its first part alone, not of the combination"


def timestamp(seconds: float) -> str:
    # By way of UTC, or Windows fails on the time 0 of a damaged result.
    return datetime.fromtimestamp(seconds, UTC).astimezone().isoformat(timespec="seconds")


def describe_amendment(amendment: AmendmentRecord) -> str:
    changes = [_describe_change(amendment, name) for name in amendment.changes]
    return f"{timestamp(amendment.time)}, {amendment.who} {', and '.join(changes)}"


def _describe_change(amendment: AmendmentRecord, name: str) -> str:
    text = amendment.changes[name]
    whole = amendment.subject == "measurement"
    if name.startswith(TAG_PREFIX):
        tag = f"the tag {name.removeprefix(TAG_PREFIX)}"
        if not (text and amendment.earlier[name]):
            return f"set {tag} to “{text}”" if text else f"removed {tag}, which was “{amendment.earlier[name]}”"
        return f"changed {tag} from “{amendment.earlier[name]}” to “{text}”"
    if name != "withdrawn":
        return f"changed the {name} from “{amendment.earlier[name]}” to “{text}”"
    if text:
        return f"withdrew {'the whole measurement' if whole else 'it'}: {text}"
    return "took back the withdrawal of the whole measurement" if whole else "took back its withdrawal"


def affects_others(amendment: AmendmentRecord) -> bool:
    return any(number != amendment.result_id for numbers in amendment.affected.values() for number in numbers)


def describe_effects(amendment: AmendmentRecord) -> list[str]:
    """Which other results a withdrawal changed, or its taking back."""
    if "withdrawn" not in amendment.changes:
        return []
    lines = []
    for standing, numbers in amendment.affected.items():
        others = [number for number in numbers if number != amendment.result_id]
        if len(others) == 1:
            lines.append(f"Result {others[0]} is now {standing}.")
        elif others:
            lines.append(f"Results {format_ranges(others)} are now {standing}.")
    if amendment.subject == "result" and amendment.changes["withdrawn"] and "good" in amendment.affected:
        lines.append("If the fault was the sample's, withdraw the whole measurement.")
    return lines or ["No other result changes."]


def sweep_provenance(sweep: SweepRecord) -> dict[str, str]:
    return {
        "swept": timestamp(sweep.time),
        "analyser": sweep.analyser,
        "stimulus": str(sweep.stimulus),
        "analyser_correction": sweep.correction,
        **{name: format_length(size) for name, size in line_options(sweep.applicator).items()},
        "contents": str(sweep.applicator.contents),
    }


def provenance(result: Result) -> dict[str, str]:
    facts = {"software": software(), "name": result.name, "emulated": "yes" if result.emulated else ""}
    facts |= {"standing": result.standing, "standing_reason": result.standing_reason, "notes": result.notes}
    facts["tags"] = json.dumps(result.tags, ensure_ascii=False) if result.tags else ""
    if result.verdict:
        facts |= {"verdict": result.verdict, "verdict_reason": result.verdict_reason, "verdict_rule": RULE}
    if isinstance(result, ResultRecord):
        facts |= {
            "result": str(result.id),
            "time": timestamp(result.time),
            "sweeps": " ".join(map(str, result.sweep_ids)),
            "calibration": str(result.calibration_id),
            "check_id": str(result.check_id),
            "unverified": "yes" if result.unverified else "",
            "recomputed_from": str(result.recomputed_from or ""),
            "combination": result.combination,
            "parts": " ".join(map(str, result.parts)),
            "error": result.error or "",
        }
        facts |= {f"amendment_{n}": describe_amendment(each) for n, each in enumerate(result.amendments, 1)}
    facts |= {
        "first_part": "" if is_of_one_sample(result) else _OF_THE_FIRST_PART,
        "length": format_length(result.length),
        "orientation": result.orientation,
        "shape": result.shape,
        **facts_of_options(result.options),
        "model": json.dumps(result.model.to_dict()) if result.model else "",
        "directions": "both" if result.both_directions else "forward",
        "branch": str(result.branch),
        "found_offset": "" if result.offset is None else format_length(result.offset),
        "uncertainty": result.uncertainty_note,
        "budget_basis": ", ".join(f"{source}: {basis}" for source, basis in result.budget_basis.items()),
    }
    return {name: value for name, value in (facts | _warning_facts(result.warnings)).items() if value}


def orientations_provenance(combined: Anisotropy, results: str) -> dict[str, str]:
    """`results` names what it was made from."""
    facts = {"software": software(), "results": results, "emulated": "yes" if combined.emulated else ""}
    facts |= {"standing": combined.standing, "standing_reason": combined.standing_reason}
    facts["mu_assumed"] = " ".join(combined.mu_assumed)
    return {name: value for name, value in (facts | _warning_facts(combined.warnings)).items() if value}


def _warning_facts(warnings: Sequence[str]) -> dict[str, str]:
    facts = {f"warning_{number}": warning for number, warning in enumerate(warnings, 1)}
    # Earlier releases read every key that starts with `warning_` as a warning, so this one must not.
    return facts | {"codes_of_warnings": " ".join(codes_of(warnings))}
