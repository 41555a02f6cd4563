"""What the estimators for individuals share: the forces on each, and sums of them against instruments."""
