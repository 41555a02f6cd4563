"""Checks of the data and of a fit. A check reads the evidence, and never changes an estimate.

Each is a statistic, which chance passes at the rate in `significance`, and a least effect that is worth a warning. The
least effects stand beside their checks. `registry` lists the checks and runs them, in the same way for every method.
"""
