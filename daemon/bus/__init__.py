"""Sockets, keys, and the rules by which commands run."""
