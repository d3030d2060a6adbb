"""How far a result can be trusted: its uncertainty, its flags, and advice."""
