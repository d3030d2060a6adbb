"""What keeps the manual true: its examples are run, and its reference is written from the code."""
