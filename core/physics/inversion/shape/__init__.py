"""Samples that don't fill the line: their geometry, the static field around them, and the correction."""
