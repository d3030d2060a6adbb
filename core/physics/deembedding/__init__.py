"""Step 3 of the paper: from the ports to the faces of the sample."""
