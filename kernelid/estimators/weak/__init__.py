"""The weak method: generalised least squares on the equation's integrals. docs/weak-method.md derives it.

Read in this order:

    estimator        the method from end to end
    onset            which first frames to leave out
    resolution       a coarser grid for a movie with more pixels than detail
    rounds           weight, choose, solve, and repeat
    windows          the test functions in time
    integrals        the linear system y = Xθ + r
    position_sums    those integrals for particles
    jacobian         how noise in the data becomes the residual r
    densities        the weights for densities; density_noise has the covariance and the bias that they need
    positions        the weights for particles; position_noise has their two covariances, and guide their instruments
    whitening        from many roughly weighted rows to a few exactly weighted ones
    selection        which terms to keep
    restarts         second starts; knots moves the splines' knots for one
    doubt            error bars that allow for the choice of terms
    checks           the diagnostics; rivals tries the models with one more term
"""
