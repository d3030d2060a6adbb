"""Clients of the epsmu daemon."""

from epsmu.clients.blocking import Client
from epsmu.clients.client import AsyncClient
from epsmu.clients.hands import Hands
from epsmu.core.bus.records import (
    CalibrationRecord,
    CheckRecord,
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
    "Hands",
    "HistoryEntry",
    "MonitorTrace",
    "ResultRecord",
    "State",
    "SweepRecord",
]
