"""Simulated sweeps to try the program on. README.md describes them."""
