# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# A problem of your own, and how three methods cope with noise on it.
#   kernelid sweep config/own_problem.yaml --results results/own_problem
# PartInv and subspace pursuit fail here even without noise: the exponentials look so alike that their greedy search
# settles on the wrong two. The report shows that the same equations give the kernel once the terms are right.
problems:
  morse:
    domain: [[-5, 6]]            # one [first, last] pair for each axis
    dx: 0.025                    # the solver's grid
    dt: 0.02                     # a frame is stored this often
    duration: 1
    initial: exp(-(x + 0.8)^2/0.3) + 0.5*exp(-(x - 1)^2/0.6)
    kernel: 2*exp(-r) - 3*exp(-2*r)   # repels nearby, attracts farther away
    diffusivity: 0.1
    defaults:                    # for every study of this problem
      cx: 3                      # observe every third point
      basis: [exp(-0.5*r), exp(-r), exp(-2*r), exp(-4*r), "1", r]

studies:
  noise:
    question: Which method finds a Morse kernel as the noise grows?
    problem: morse
    method: [weak, partinv, subspace_pursuit]   # all three meet the same noisy data
    sparsity: 2                                 # the weak method is not told this
    noise: [0, 0.25, 0.5, 1, 2]
    seeds: 20
