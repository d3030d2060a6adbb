"""Talking to the daemon, and to the hands of an emulated applicator."""
