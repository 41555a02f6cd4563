"""Corrections of the faults that the checks find. Each is one file, and `registry` lists them in their order.

A correction returns new data or a wider model, and never changes what it was given. docs/corrections.md explains each.
"""
