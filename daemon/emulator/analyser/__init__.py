"""The emulated analyser, from its bus to its arithmetic."""
