"""The analyser's calibrations, kept here because a preset or a power cut wipes its own."""

import time
from contextlib import suppress

import structlog

from epsmu.core.bus.loading import load
from epsmu.core.bus.records import CorrectionRecord
from epsmu.core.errors import StoreError
from epsmu.core.stimulus import Stimulus
from epsmu.daemon.analyser.twelve_terms import TwelveTerms, alike
from epsmu.daemon.store.database import Store

_log = structlog.get_logger()


class StoredTerms:
    """For each frequency grid, the one last seen in the analyser is the one to load back."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._in_use: dict[str, int] = store.setting("corrections") or {}
        self._record: CorrectionRecord | None = None

    def in_use(self, stimulus: Stimulus, emulated: bool) -> CorrectionRecord | None:
        number = self._in_use.get(_key(stimulus, emulated))
        if not number:
            return None
        if not self._record or self._record.id != number:
            self._record = load(CorrectionRecord, self._store.get("correction", number))
        return self._record

    def is_stored(self, twelve_terms: TwelveTerms) -> bool:
        """As the one in use for any sweep."""
        records = (load(CorrectionRecord, self._store.get("correction", n)) for n in self._in_use.values() if n)
        return any(alike(twelve_terms.terms, record.terms) for record in records)

    def adopt(self, twelve_terms: TwelveTerms, stimulus: Stimulus, emulated: bool, kit: str) -> int:
        """Store one that the analyser has, if it is new. Gives its id."""
        with suppress(StoreError):  # one that is damaged is replaced
            known = self.in_use(stimulus, emulated)
            if known and known.fingerprint == twelve_terms.fingerprint:
                return known.id
        record = CorrectionRecord(
            id=self._store.latest("correction") + 1,
            time=time.time(),
            stimulus=stimulus,
            kit=kit,
            terms=twelve_terms.terms,
            fingerprint=twelve_terms.fingerprint,
            emulated=emulated,
            warnings=twelve_terms.doubts(),
        )
        with self._store.transaction():
            self._store.add("correction", record)
        self.use(record.id, stimulus, emulated)
        _log.info("analyser calibration stored", id=record.id, kit=kit, fingerprint=record.fingerprint)
        return record.id

    def use(self, number: int, stimulus: Stimulus, emulated: bool) -> None:
        """0 means none."""
        in_use = self._in_use | {_key(stimulus, emulated): number}
        with self._store.transaction():
            self._store.set_setting("corrections", in_use)
        self._in_use = in_use


def _key(stimulus: Stimulus, emulated: bool) -> str:
    return f"{stimulus.start:.0f} {stimulus.stop:.0f} {stimulus.points} {'emulated' if emulated else 'real'}"
