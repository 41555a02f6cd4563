"""The trajectory method: the equation's solution is fitted to the frames. docs/trajectory-method.md outlines it.

Read in this order:

    estimator       the equations of all experiments, where they start, and how far a step may go
    likelihood      one experiment's residuals, and their linear system once the first density is eliminated
    first_density   the splines in which that density is unknown
    projection      how it is eliminated
    dynamics        the equation's right side on the grid, and its linearisation
    stepping        the solution, and its sensitivities
"""
