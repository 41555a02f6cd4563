"""Individuals: their positions, their tracks and the space that they were seen in."""
