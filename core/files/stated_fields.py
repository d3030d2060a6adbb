"""The fields of a `Result` that its file states in # lines, and not in columns."""

import json
import re
from collections.abc import Mapping
from typing import Any

from epsmu.core.bus.loading import load
from epsmu.core.coded import UNCODED, CodedWarning
from epsmu.core.errors import InputError, ProtocolError
from epsmu.core.files.facts import numbered_facts
from epsmu.core.files.stated_options import options_from
from epsmu.core.files.stated_uncertainty import basis_from
from epsmu.core.orientation import parse_orientation
from epsmu.core.poles import CausalModel
from epsmu.core.quantities import parse_length
from epsmu.core.result_data import STANDINGS
from epsmu.core.tags import Tags, parse_tags, updated


def fields_from(facts: Mapping[str, str], file_name: str) -> dict[str, Any]:
    standing = facts.get("standing", "doubtful" if "unverified" in facts else "good").lower()
    return {
        "name": facts.get("name") or file_name,
        "notes": facts.get("notes", ""),
        "tags": _tags(facts.get("tags", "{}"), file_name),
        "length": parse_length(facts["length"]),
        "options": options_from(facts),
        "orientation": parse_orientation(facts.get("orientation", "")),
        "shape": facts.get("shape", ""),
        "emulated": "emulated" in facts,
        "standing": standing if standing in STANDINGS else "doubtful",
        "standing_reason": facts.get("standing_reason", ""),
        "both_directions": facts.get("directions") == "both",
        "branch": int(facts["branch"]) if re.fullmatch(r"-?\d{1,9}", facts.get("branch", "")) else 0,
        "offset": parse_length(facts["found_offset"]) if "found_offset" in facts else None,
        "uncertainty_note": facts.get("uncertainty", ""),
        "budget_basis": basis_from(facts),
        "warnings": _warnings(facts),
        "model": _model(facts["model"], file_name) if "model" in facts else None,
    }


def _tags(text: str, file_name: str) -> Tags:
    try:
        return updated({}, parse_tags(json.loads(text)))
    except ValueError, RecursionError, InputError:
        raise InputError(f"{file_name}: its line `# tags` is damaged. Delete that line, or export it again.") from None


def _warnings(facts: Mapping[str, str]) -> tuple[CodedWarning, ...]:
    """Each finds its code by its number, so a line that was deleted or moved takes no other's code with it."""
    codes = dict(enumerate(facts.get("codes_of_warnings", "").split(), 1))
    texts = numbered_facts(facts, "warning")
    return tuple(CodedWarning(codes.get(number, UNCODED), text) for number, text in texts.items())


def _model(text: str, file_name: str) -> CausalModel:
    try:
        return load(CausalModel, json.loads(text))
    except ValueError, RecursionError, ProtocolError:
        raise InputError(f"{file_name}: its line `# model` is damaged. Delete that line, or export it again.") from None
