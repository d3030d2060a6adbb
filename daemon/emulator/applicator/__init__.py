"""The emulated applicator, and what goes into it."""
