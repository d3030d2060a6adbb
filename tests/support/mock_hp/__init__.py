"""An HP analyser behind a Prologix adapter. It shares no code and no table with the driver or the emulator.

Where nobody has verified what the instrument does, it takes the less obvious course: replies queue up, a start
above the stop is clamped, a change of parameter in hold leaves the old trace, a calibration dies with its
stimulus, and `CLES` empties the error queue.
"""

from support.mock_hp.adapter import running_mock

__all__ = ["running_mock"]
