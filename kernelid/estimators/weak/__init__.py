"""The weak method: generalised least squares on the equation's integrals. docs/weak-method.md outlines it.

Read in this order:

    estimator        the equations of all experiments
    onset            which first frames to leave out
    resolution       coarser grids for a movie with more pixels than detail; bins has those for masks and open edges
    windows          the test functions in time
    integrals        the linear system y = Xθ + r; operators has the integrals of each kind of operator
    position_sums    those integrals for particles
    jacobian         how noise in the data becomes the residual r
    densities        the weights for densities; density_noise has the covariance and the bias that they need
    positions        the equations for particles; position_noise has their covariances, position_weights their
                     weights, and guide their instruments
"""
