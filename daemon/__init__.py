"""The daemon, its worker and the emulator. Run them with `epsmud`; nothing here is a public API."""
