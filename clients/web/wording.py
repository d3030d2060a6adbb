"""Messages are written for the command line. On the page they speak of its own buttons."""

import re
from collections.abc import Sequence

from epsmu.clients import HistoryEntry
from epsmu.core import Result

_BEFORE_A_USERS_REASON = "The reason was: "  # for withdrawing another result
_PHRASES = {
    r"Run `epsmu calibrate analyser`": "Calibrate the analyser on the Calibrate tab",
    r"Run `epsmu calibrate`": "Press “Begin” on the Calibrate tab",
    r"Run `epsmu check`( on the empty line)?": "Press “Check the empty line” on the Calibrate tab",
    r"run `epsmu check`( on the empty line)?": "press “Check the empty line” on the Calibrate tab",
    r"Run `epsmu verify`": "Press “Verify” on the Calibrate tab",
    r"run `epsmu verify`": "press “Verify” on the Calibrate tab",
    r"`epsmu plan` proposes": "The Calibrate tab proposes",
    r"`epsmu plan --eps` says what would": "A shorter sample, or closer grounds, would",
    r"look at `epsmu status`": "look at the top of the page",
    r"`epsmu history`": "the History tab",
    r"Start one with `epsmud serve`": "Ask whoever runs the server to start it",
    r"; or run `epsmud doctor`": "",
    r", as in --form '([^']*)'": r" under “The line and the files”, such as \1",
    r" \(--[^)]*\)": "",
    r"`epsmud? [^`]*`": "a command on the server",
    r"`([^`]*)`": r"“\1”",
}


def for_page(text: str, written_by_users: Sequence[str] = ()) -> str:
    """What users wrote stays as it is, wherever it stands in the text."""
    for own in written_by_users:
        if own in text and _reworded(own) != own:
            return own.join(for_page(piece, written_by_users) for piece in text.split(own))
    ours, quoted, theirs = text.partition(_BEFORE_A_USERS_REASON)
    return _reworded(ours) + quoted + theirs


def users_words(result: Result | HistoryEntry) -> list[str]:
    """Its name, notes and tags, and the reasons for withdrawing it."""
    words = [result.standing_reason] if result.standing == "withdrawn" else []
    words += [text for amendment in getattr(result, "amendments", ()) for text in amendment.changes.values()]
    return [*words, result.name, result.notes, *result.tags, *result.tags.values()]


def _reworded(text: str) -> str:
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return text
