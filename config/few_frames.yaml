# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# How many frames does an experiment need? A microscope's counts of two clumps, which attract from afar.
problems:
  clumps:
    domain: [[-5, 5]]
    dx: 0.02
    dt: 0.05
    duration: 1
    initial: exp(-(x + 1.5)^2/0.3) + 0.7*exp(-(x - 1)^2/0.5)
    kernel: 1.5*r*exp(-r^2/4)
    diffusivity: 0.15

studies:
  frames:
    problem: clumps
    question: How many frames give the kernel to 1%, with and without a blur and a background?
    cx: 4
    frames: [2, 3, 5, 11]
    counts: 2000
    imaging: [{}, {blur: 0.1, background: 0.1}]
    basis: [r*exp(-r^2/4), r*exp(-2*r^2), exp(-r)]
    method: [weak, trajectory]
    learn_diffusivity: true
    learn_imaging: true
    seeds: 5
