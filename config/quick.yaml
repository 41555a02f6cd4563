# config/paper.yaml with a few seeds and meshes: `kernelid reproduce --quick` runs this file.
paper: quick

studies:
  noise:
    - problem: [example1, example2, example3, example4]
      method: [partinv, weak]
      noise: &levels [0, 0.5, 1, 3]
      seeds: &seeds 3
    - problem: example5  # the paper takes K = 2 here, and prunes
      method: [partinv, weak]
      sparsity: 2
      prune: true
      noise: *levels
      seeds: *seeds

  mesh:
    - problem: example1
      method: [partinv, weak]
      cx: [4, 6, 12]
      ct: [50, 200]
    - problem: example2
      method: [partinv, subspace_pursuit, lasso, weak]
      cx: [5, 10]
      ct: [1250, 2500]
    - problem: example3
      method: [partinv, subspace_pursuit, lasso, stlsq, weak]
      sparsity: 3
      cx: [5, 10]
      ct: [5, 20]
    - problem: example4
      method: [partinv, weak]
      cells: [22, 30, 40]
    - problem: example5
      method: [partinv, weak]
      ct: [1, 10]

  baselines:
    problem: [example1, example2, example3, example4, example5]
    method: [partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit, least_squares, weak]
    noise: [0, 0.5]
    seeds: *seeds

  pruning:
    - problem: example1
      method: partinv
      basis: "piecewise:12:6:1"
      sparsity: [2, 3]
      prune: [false, true]
      pruning: {refine: 3}
    - problem: example3
      method: partinv
      sparsity: 2
      prune: [false, true]
      pruning: {refine: 5, horizon: 0.02}  # the solver's spacing, up to t = 0.1
      noise: 0.5
      seeds: *seeds

  loss:
    problem: example3
    method: least_squares
    basis: r/6
    loss: [energy, strong]
    noise: 0.5
    seeds: *seeds

  time_rule:
    problem: example2
    method: partinv
    time_rule: [forward, midpoint]
