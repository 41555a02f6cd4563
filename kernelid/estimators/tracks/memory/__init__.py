"""Tracks whose steps remember those before: by inertia, or because the individuals propel themselves.

In both, the past reaches a step only through a velocity that is forgotten in the time τ. So a step, less the right
share of the one before it, depends on the forces and on new noise alone. docs/tracks-method.md derives this.

law          what a kind of motion must say; `inertial` and `propelled` say it
residuals    those differences of steps, for given values
scatter      D, the position noise and the speed, from what the forces leave
aligning     the columns of alignment
estimator    the equations
"""
