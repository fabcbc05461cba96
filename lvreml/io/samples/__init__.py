"""What the files say about samples: which side they are on, how their IDs match, and their covariates."""
