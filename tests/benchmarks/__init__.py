"""Figures for the docs. Run them with `make accuracy` and `make bench`."""
