"""Structured logs on standard error: for a person at a terminal, otherwise one JSON object a line."""

import os
import sys
from contextlib import suppress
from typing import Any

import structlog

_PRIORITIES = {"debug": 7, "info": 6, "warning": 4, "error": 3, "critical": 2}


class _Stderr:
    """A log that can't be written, as on a full disk, must not stop a measurement."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            os.write(2, line.encode(errors="backslashreplace") + b"\n")

    debug = info = warning = error = critical = msg


def configure_logs() -> None:
    processors: list[Any] = [structlog.contextvars.merge_contextvars, structlog.processors.add_log_level]
    as_json = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer(ensure_ascii=False)]
    if sys.stderr.isatty():
        processors += [structlog.processors.TimeStamper("%H:%M:%S", utc=False), structlog.dev.ConsoleRenderer()]
    elif "JOURNAL_STREAM" in os.environ:
        # The journal has its own clock, and takes the priority from a prefix.
        processors += [*as_json, lambda _, level, line: f"<{_PRIORITIES[level]}>{line}"]
    else:
        processors += [structlog.processors.TimeStamper("iso"), *as_json]
    structlog.configure(processors, logger_factory=_Stderr, cache_logger_on_first_use=True)
