"""The bench's state, which calibration serves, who holds it, and its jobs."""
