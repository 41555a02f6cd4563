"""Formats that hold images."""
