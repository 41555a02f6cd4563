"""The tracks method: each step of each individual is an equation. docs/tracks-method.md outlines it.

Read in this order:

    preparation what the method asks of the data, and adds to the model
    estimator   the equations of all experiments, and how they follow what the forces leave of the steps
    forces      what each parameter adds to the velocity at each row (in `individuals`)
    moments     the equations for those parameters, and their covariance (in `individuals`)
    memory      other such equations, for individuals with inertia or propulsion
    diffusion   the equations for D
    growth      the equations for births, from the counts
"""
