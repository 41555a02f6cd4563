"""From data to a linear system for the coefficients."""
