"""Densities on a grid: their frames, their noise, their flaws and their background."""
