"""Clients of the epsmu daemon. Only the names in `__all__` are public, not the modules behind them."""

from epsmu.clients.blocking import Client
from epsmu.clients.client import AsyncClient
from epsmu.clients.exporting import export
from epsmu.clients.hands import Hands
from epsmu.clients.runs.changers import Changer, EmulatedChanger, PromptChanger
from epsmu.clients.saving import save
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
from epsmu.core.files.plan import PlannedSample

__all__ = [
    "AsyncClient",
    "CalibrationRecord",
    "Changer",
    "CheckRecord",
    "Client",
    "CorrectionRecord",
    "EmulatedChanger",
    "Hands",
    "HistoryEntry",
    "MonitorTrace",
    "PlannedSample",
    "PromptChanger",
    "ResultRecord",
    "State",
    "SweepRecord",
    "export",
    "save",
]
