# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# Any setting can be an axis. Here: does a kernel get harder to learn as diffusion grows, and what does it cost to
# know neither its form nor D?
#   kernelid sweep config/physics.yaml --results results/physics
studies:
  diffusion:
    problem: example3
    diffusivity: [0.05, 0.1, 0.2, 0.4]   # each value is simulated anew
    basis:                               # a mapping of named bases is an axis
      powers: "poly:5"
      splines: spline
    learn_diffusivity: [false, true]
    noise: 0.5
    seeds: 10
