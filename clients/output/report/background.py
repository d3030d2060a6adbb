"""All that is needed to repeat the work: what is a result's own, and what several may share."""

import re
from collections.abc import Iterator, Sequence

from epsmu.clients.output.report.subject import Subject
from epsmu.core.files.facts import numbered_facts
from epsmu.core.options import DECLARED, SIDES
from epsmu.core.quantities import format_length, parse_length
from epsmu.core.result_data import is_of_one_sample

Row = tuple[str, str]

_OF_THE_BENCH = {
    "analyser": "Analyser",
    "stimulus": "Sweep",
    "analyser_correction": "Analyser's correction",
    "software": "Software",
}
_NUMBERED = {
    "calibration": "Calibration {}",
    "line_check": "Check {}",
    "unchecked": "Checks",
    "known_sample": "Known sample",
}
# The facts that a report gives in words of its own. Any other, such as a file's name, gets a row as it is.
_SAID_ELSEWHERE = {
    *("name", "notes", "tags", "emulated", "standing", "standing_reason", "unverified", "error", "codes_of_warnings"),
    *("verdict", "verdict_reason", "verdict_rule"),
    *("length", "orientation", "shape", "contents", "layer"),
    *("method", "options_si", "model", "directions", "branch", "found_offset", "command"),
    *("uncertainty", "budget_basis", "correlation_eps", "correlation_mu"),
    *("result", "time", "swept", "sweeps", "check_id", "recomputed_from", "combination", "parts", "first_part"),
    *_OF_THE_BENCH,
}
_NUMBERED_AND_SAID_ELSEWHERE = {
    *("warning", "amendment", "budget", "part", "front_layer", "back_layer", "command_needs"),
    *_NUMBERED,
}


def own_rows(subject: Subject) -> list[Row]:
    rows = [("Sample", _sample(subject)), ("Worked out", _working_out(subject))]
    if subject.facts.get("combination"):
        parts = numbered_facts(subject.facts, "part").values() or [f"Results {subject.facts.get('parts', '')}."]
        rows.insert(1, (f"Combined {subject.facts['combination']}", "\n".join(parts)))
    rows += [(key.replace("_", " ").capitalize(), words) for key, words in _other_facts(subject)]
    return [(label, words) for label, words in rows if words]


def shared_rows(subjects: Sequence[Subject]) -> list[Row]:
    """Each stands once. One that doesn't hold for every result says for which it does."""
    holders: dict[Row, list[Subject]] = {}
    for subject in subjects:
        for row in _method_and_bench(subject):
            holders.setdefault(row, []).append(subject)
    labels = ["Method", "Options", *(label for label, _ in holders)]
    rows = []
    for (label, words), some in sorted(holders.items(), key=lambda item: labels.index(item[0][0])):
        which = "" if len(some) == len(subjects) else f" (for {', '.join(each.short_name for each in some)})"
        rows.append((label, words + which))
    return rows


def with_quotes(words: str) -> str:
    """In place of the backticks of a message for the terminal."""
    return re.sub(r"`([^`]*)`", r"“\1”", words)


def _other_facts(subject: Subject) -> Iterator[Row]:
    for key, words in subject.facts.items():
        is_said_option = key in DECLARED and getattr(subject.result.options, key) is not None
        is_a_number = key == "calibration" and words.isdecimal()
        if not (_is_said_elsewhere(key) or is_said_option or is_a_number):
            yield key, words


def _is_said_elsewhere(key: str) -> bool:
    kind, _, number = key.rpartition("_")
    return key in _SAID_ELSEWHERE or (number.isdecimal() and kind in _NUMBERED_AND_SAID_ELSEWHERE)


def _sample(subject: Subject) -> str:
    result = subject.result
    words = [f"{format_length(result.length)} long"] if is_of_one_sample(subject.result) else []
    words.append(result.shape or "its shape isn't stated")
    if result.orientation:
        words.append("its {} axis along E, and {} along H".format(*result.orientation))
    if "found_offset" in subject.facts:
        offset = round(parse_length(subject.facts["found_offset"]), 6)
        words.append(f"found {format_length(offset)} from where it was taken to be")
    if "contents" in subject.facts:
        words.append(f"declared as {subject.facts['contents']}")
    return f"{'; '.join(words)}."


def _working_out(subject: Subject) -> str:
    phrases = {
        "result": "as result {}",
        "time": "at {}",
        "recomputed_from": "by recomputing result {}",
        "sweeps": "from sweep {}" if " " not in subject.facts.get("sweeps", "") else "from the sweeps {}",
        "swept": "swept at {}",
        "calibration": "with calibration {}",
        "check_id": "corrected for drift by check {}",
    }
    stated = {key: subject.facts.get(key, "") for key in phrases}
    if subject.facts.get("combination") or not stated["calibration"].isdecimal():
        stated |= {"calibration": "", "check_id": ""}
    words = [phrase.format(stated[key]) for key, phrase in phrases.items() if stated[key] not in ("", "0")]
    if is_of_one_sample(subject.result):
        words.append(f"on branch {subject.result.branch}")
    return f"{', '.join(words)}." if words else ""


def _method_and_bench(subject: Subject) -> Iterator[Row]:
    result = subject.result
    if is_of_one_sample(subject.result):
        given = [
            f"{name.replace('_', ' ')} {DECLARED[name].kind.to_text(value)}"
            for name, value in result.options.given().items()
            if name not in (*SIDES, "method")
        ]
        yield "Method", f"{result.options.method}, {'both directions' if result.both_directions else 'forward only'}"
        yield "Options", ", ".join(given) or "none"
    if result.uncertainty_note:
        yield "Uncertainty", with_quotes(result.uncertainty_note)
    for key, label in _OF_THE_BENCH.items():
        if subject.facts.get(key):
            yield label, subject.facts[key]
    for kind, label in _NUMBERED.items():
        for number, words in numbered_facts(subject.facts, kind).items():
            yield label.format(number), words
