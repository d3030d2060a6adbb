"""The error queue and the status registers."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

QUEUE_LENGTH = 20
SWEEP_DONE = 1  # in event register B


class Event(IntEnum):
    OPERATION_COMPLETE = 1
    QUERY_ERROR = 4
    EXECUTION_ERROR = 16
    SYNTAX_ERROR = 32
    POWER_ON = 128


class StatusBit(IntEnum):
    EVENT_B = 4
    ERROR_QUEUED = 8
    REPLY_WAITING = 16
    EVENT = 32
    SERVICE_REQUESTED = 64


class ErrorEntry(NamedTuple):
    number: int
    text: str
    event: int = Event.EXECUTION_ERROR


NO_ERRORS = ErrorEntry(0, "NO ERRORS")
NOT_AVAILABLE = ErrorEntry(30, "REQUESTED DATA NOT CURRENTLY AVAILABLE")
NOTHING_TO_SAY = ErrorEntry(31, "ADDRESSED TO TALK WITH NOTHING TO SAY", Event.QUERY_ERROR)
SYNTAX_ERROR = ErrorEntry(33, "SYNTAX ERROR", Event.SYNTAX_ERROR)
BLOCK_ERROR = ErrorEntry(34, "BLOCK INPUT ERROR")
BLOCK_LENGTH_ERROR = ErrorEntry(35, "BLOCK INPUT LENGTH ERROR")
CALIBRATION_REQUIRED = ErrorEntry(63, "CALIBRATION REQUIRED")
CORRECTION_OFF = ErrorEntry(66, "CORRECTION TURNED OFF")
STANDARDS_NEEDED = ErrorEntry(68, "ADDITIONAL STANDARDS NEEDED")
NO_CALIBRATION_IN_PROGRESS = ErrorEntry(69, "NO CALIBRATION CURRENTLY IN PROGRESS")
CALIBRATION_ABORTED = ErrorEntry(74, "CALIBRATION ABORTED")


class CommandError(Exception):
    """The command does nothing but leave this entry in the error queue."""

    def __init__(self, entry: ErrorEntry) -> None:
        self.entry = entry


@dataclass
class Status:
    errors: list[ErrorEntry] = field(default_factory=list)
    events: int = Event.POWER_ON
    events_b: int = 0
    event_mask: int = 0
    event_b_mask: int = 0
    request_mask: int = 0
    # OPC? and OPC apply to the next command that can complete, not to the last.
    reply_on_completion: bool = False
    flag_on_completion: bool = False

    def report(self, entry: ErrorEntry) -> None:
        self.events |= entry.event
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(entry)

    def next_error(self) -> ErrorEntry:
        return self.errors.pop(0) if self.errors else NO_ERRORS

    def byte(self, *, reply_waiting: bool) -> int:
        conditions = {
            StatusBit.EVENT_B: self.events_b & self.event_b_mask,
            StatusBit.ERROR_QUEUED: self.errors,
            StatusBit.REPLY_WAITING: reply_waiting,
            StatusBit.EVENT: self.events & self.event_mask,
        }
        byte = sum(bit for bit, holds in conditions.items() if holds)
        return byte | StatusBit.SERVICE_REQUESTED if byte & self.request_mask else byte

    def take_events(self) -> int:
        """Reading clears all but a syntax error, which takes a device clear or a preset."""
        events = self.events
        self.events &= Event.SYNTAX_ERROR
        return events

    def take_events_b(self) -> int:
        events = self.events_b
        self.events_b = 0
        return events

    def clear_registers(self) -> None:
        self.take_events()
        self.events_b = self.event_mask = self.event_b_mask = self.request_mask = 0

    def forget_syntax_error(self) -> None:
        self.events &= ~Event.SYNTAX_ERROR

    def device_clear(self) -> None:
        self.forget_syntax_error()
        self.reply_on_completion = self.flag_on_completion = False
