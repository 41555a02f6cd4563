"""The forces in a crowd that has settled, from its arrangement alone. docs/equilibrium-method.md derives them.

fields            the test fields Z and their divergences
covariance        the equations' covariance, from their scatter
clock             D, from the steps of any tracks
estimator         the equations
alternatives      the energies at other places than the true ones
pseudolikelihood  a W with steps or a hard core, from those energies
"""
