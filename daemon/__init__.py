"""The daemon, its worker and the emulator. Run them with `epsmud`; nothing here is a public API."""

import os

# Before numpy loads. The arrays are small, so more threads would only cost memory, and spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
