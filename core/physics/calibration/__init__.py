"""Step 2 of the paper: the transitions, from shorts and the empty line."""
