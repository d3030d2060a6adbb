"""What isn't known about the real 8720B. Each quirk sets one guess the other way."""

QUIRKS = {
    "short-identification": "OUTPIDEN gives HP8720B, and *IDN? is unknown",
    "no-averon": "AVERON and AVEROFF are syntax errors",
    "mute-choices": "S11?, LINFREQ?, AVERO?, HOLD? and their like always give 0",
    "no-outpliml": "OUTPLIML is unknown",
    "no-raw": "OUTPRAW1 to OUTPRAW4 are unknown",
    "stale-raw": "a trigger doesn't renew the raw arrays of the reverse direction",
    "stale-data": "with correction on, OUTPDATA doesn't follow a change of parameter until the next sweep",
    "interpolation": "correction stays on, interpolated, when the frequencies change",
    "moves-stop": "a span that is off the grid moves the stop frequency",
    "rounded-terms": "the twelve terms are kept to 16 bits",
    "other-errors": "errors have other numbers, written as floats",
    "crlf": "replies end in CR LF",
    "done-is-error": "DONE is an error after a class of one standard",
    "pieces": "the gateway hands over long replies in pieces of 1 kB",
    "no-menus": "no class of any kit opens a menu, so STANA is an error",
    "worded-empty-queue": "an empty error queue answers NO ERRORS, with no number",
    "split-replies": "the LF after the 1 of OPC? comes 0.15 s after the 1",
}
