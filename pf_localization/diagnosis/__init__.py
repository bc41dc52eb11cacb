"""What the estimator saw, as findings in words, for the node and the report alike."""
