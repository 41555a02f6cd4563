# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# A hunter chases its prey around a ring. How much noise can the four kernels and the two D stand?
#   kernelid sweep config/two_species.yaml --results results/two_species
problems:
  chase:
    domain: [[0, 12]]
    boundary: periodic
    dx: 0.025
    dt: 0.05
    duration: 2
    initial:                     # a density for each species
      hunter: 0.05 + exp(-2*(x - 4.5)^2) + 0.6*exp(-3*(x - 8)^2)
      prey: 0.05 + exp(-(x - 6)^2) + 0.8*exp(-4*(x - 3.4)^2)
    kernel:                      # on whom, and then by whom. Hunters ignore each other.
      hunter: {prey: 2*r*exp(-r^2/2)}
      prey: {hunter: -3*r*exp(-r^2), prey: 1.5*r*exp(-3*r^2)}
    diffusivity: {hunter: 0.1, prey: 0.2}
    defaults:
      cx: 3
      basis: [r*exp(-r^2/2), r*exp(-r^2), r*exp(-3*r^2), exp(-2*r)]

studies:
  noise:
    question: How much noise can the four kernels stand, and what does it cost to learn D too?
    problem: chase
    learn_diffusivity: [false, true]
    noise: [0, 1, 3]
    seeds: 10
