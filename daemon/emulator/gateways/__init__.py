"""The emulated ways from a network to GPIB."""
