"""Clients of the epsmu daemon."""

from epsmu.clients.blocking import Client
from epsmu.clients.client import AsyncClient
from epsmu.clients.hands import Hands
from epsmu.core.bus.records import (
    CalibrationRecord,
    CheckRecord,
    CorrectionRecord,
    HistoryEntry,
    MonitorTrace,
    ResultRecord,
    State,
    SweepRecord,
)

__all__ = [
    "AsyncClient",
    "CalibrationRecord",
    "CheckRecord",
    "Client",
    "CorrectionRecord",
    "Hands",
    "HistoryEntry",
    "MonitorTrace",
    "ResultRecord",
    "State",
    "SweepRecord",
]
