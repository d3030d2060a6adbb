"""Step 4 of the paper: from the S-parameters of the sample to its ε and μ."""
