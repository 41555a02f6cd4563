# The five examples of the paper, read as docs/paper.md explains.
# Each is a problem in the form that any study can use, with the paper's mesh, basis and K as its defaults.

example1:  # two clusters form under a short attraction of constant strength
  domain: [[-6, 6]]
  dx: 0.01
  dt: 0.00005
  duration: 0.5
  record: 10
  initial: min(max((2 - abs(x))/0.01 + 0.5, 0), 1)/4  # 1/4 on [-2, 2], averaged over the cells
  kernel: 5*(r < 1)
  diffusivity: 0.1
  exponent: 2
  defaults: {cx: 6, ct: 50, sparsity: 2, basis: "piecewise:12:6", time_rule: forward, space_rule: forward}

example2:  # two bumps merge under Gaussian attraction and cubic diffusion
  domain: [[-6, 6]]
  dx: 0.0125
  dt: 0.0001
  duration: 1.5
  record: 250
  initial: (exp(-2*(x - 1)^2) + exp(-2*(x + 1)^2))/sqrt(2*pi)
  kernel: 4/sqrt(pi)*r*exp(-r^2) + 2/sqrt(2*pi)*r*exp(-r^2/2)
  diffusivity: 0.32
  exponent: 3
  defaults:
    cx: 5
    ct: 2500
    sparsity: 2
    time_rule: midpoint
    space_rule: forward
    basis: [r/6*exp(-0.5*r^2), r/6*exp(-r^2), r/6*exp(-1.5*r^2), r/6*exp(-2*r^2), r/6*exp(-2.5*r^2),
            r/6*exp(-3*r^2), r/6*exp(-3.5*r^2), r/6*exp(-4*r^2), r/6*exp(-4.5*r^2), r/6*exp(-5*r^2)]

example3:  # quadratic attraction and linear diffusion in a double well
  domain: [[-6, 6]]
  dx: 0.012
  dt: 0.01
  duration: 5
  initial: exp(-x^2/0.18)/sqrt(0.18*pi)
  kernel: r
  diffusivity: 0.1
  confinement: x^4/4 - x^2/2
  defaults:
    cx: 5
    ct: 5
    sparsity: 1
    time_rule: forward
    space_rule: forward
    basis: ["1", r/6, (r/6)^2, (r/6)^3, (r/6)^4, (r/6)^5, (r/6)^6, (r/6)^7, (r/6)^8, (r/6)^9]

example4:  # an exact steady state in 2D
  domain: [[-2, 2], [-2, 2]]
  dx: 0.1
  dt: 0.01
  duration: 0.1
  steady: true
  initial: max(1/sqrt(pi) - (x^2 + y^2)/2, 0)
  kernel: r
  diffusivity: 0.5
  exponent: 2
  defaults:
    sparsity: 1
    time_rule: forward
    space_rule: centred
    basis: [r, r^2, r^3, r^4, r^5, r^6, r^7, r^8, r^9, r^10]

example5: &example5  # two bumps in 2D, on a very coarse grid
  domain: [[-2.1, 2.1], [-2.1, 2.1]]
  dx: 0.2
  dt: 0.001
  duration: 0.05
  initial: 5*(exp(-((x + 0.5)^2 + (y + 0.5)^2)/0.2) + exp(-((x - 0.5)^2 + (y - 0.5)^2)/0.2))
  kernel: 12*r*exp(-2*r^2)
  diffusivity: 0.5
  exponent: 2
  defaults: &example5_defaults
    sparsity: 1
    time_rule: forward
    space_rule: forward
    basis: [-2*r*exp(-r^2), -4*r*exp(-2*r^2), -6*r*exp(-3*r^2), -8*r*exp(-4*r^2), -10*r*exp(-5*r^2),
            -12*r*exp(-6*r^2), -14*r*exp(-7*r^2), -16*r*exp(-8*r^2), -18*r*exp(-9*r^2), -20*r*exp(-10*r^2)]

# The paper observes Example 5 on the solver's own grid, whose errors can cancel those of a method by chance.
# This has the same observed grid, and a solver that is four times finer.
example5_fine:
  <<: *example5
  dx: 0.05
  defaults: {<<: *example5_defaults, cx: 4}
