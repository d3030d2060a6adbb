"""Messages are written for the command line. On the page they speak of its own buttons."""

import re

_PHRASES = {
    r"Run `epsmu calibrate analyser`": "Calibrate the analyser on the Calibrate tab",
    r"Run `epsmu calibrate`": "Press “Begin” on the Calibrate tab",
    r"([Rr])un `epsmu check`( on the empty line)?": "@ “Check the empty line” on the Calibrate tab",
    r"([Rr])un `epsmu verify`": "@ “Verify” on the Calibrate tab",
    r"`epsmu plan` proposes": "The Calibrate tab proposes",
    r"`epsmu plan --eps` says what would": "A shorter sample, or closer grounds, would",
    r"look at `epsmu status`": "look at the top of the page",
    r"`epsmu history`": "the History tab",
    r"Start one with `epsmud serve`": "Ask whoever runs the server to start it",
    r"; or run `epsmud doctor`": "",
    r", as in --form '([^']*)'": r" under “The holder and the files”, such as \1",
    r" \(--[^)]*\)": "",
    r"`epsmud? [^`]*`": "a command on the server",
    r"`([^`]*)`": r"“\1”",
}


def for_page(text: str) -> str:
    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, lambda found, words=words: _said(found, words), text)  # type: ignore[misc]
    return text


def _said(found: re.Match[str], words: str) -> str:
    return found.expand(words.replace("@", "Press" if found[0][0] == "R" else "press"))
