"""From sweeps to ε and μ: plain functions on arrays."""
