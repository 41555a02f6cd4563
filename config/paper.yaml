# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# The paper's Section 5, and the weak method beside it: `kernelid reproduce` runs this file.
# Each example brings its own mesh, basis, K and difference rules (kernelid/reproduction/examples.yaml).
# `paper` gives them the primary reading, and runs each other reading beside it (docs/paper.md).
paper: full
batch: 100

studies:
  # Error against noise, at the paper's mesh.
  noise:
    - problem: [example1, example2, example3, example4]
      method: [partinv, weak]
      noise: &levels [0, 0.1, 0.25, 0.5, 1, 2, 3]
      seeds: &seeds 100
    - problem: example5  # the paper takes K = 2 here, and prunes
      method: [partinv, weak]
      sparsity: 2
      prune: true
      noise: *levels
      seeds: *seeds

  # Error against the mesh, without noise.
  mesh:
    - problem: example1
      method: [partinv, weak]
      cx: [2, 4, 6, 8, 10, 12]
      ct: [10, 20, 50, 100, 200]
    - problem: example2
      method: [partinv, subspace_pursuit, lasso, weak]
      cx: [2, 3, 5, 8, 10]
      ct: [250, 500, 1250, 2500, 3750]
    - problem: example3
      method: [partinv, subspace_pursuit, lasso, stlsq, weak]
      sparsity: 3  # as in the paper, though the truth has one term
      cx: [2, 4, 5, 8, 10]
      ct: [1, 2, 5, 10, 20]
    - problem: example3  # and with the true K, to set beside the weak method
      method: partinv
      cx: [2, 4, 5, 8, 10]
      ct: [1, 2, 5, 10, 20]
    - problem: example4
      method: [partinv, weak]
      cells: [22, 24, 26, 28, 30, 32, 34, 36, 38, 40]
    - problem: example5
      method: [partinv, weak]
      cx: [1, 2]
      ct: [1, 2, 5, 10, 25]

  # Every solver on the same equations, at the paper's mesh and the true K.
  baselines:
    problem: [example1, example2, example3, example4, example5]
    method: [partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit, least_squares, weak]
    noise: [0, 0.5]
    seeds: *seeds

  # A larger K, with and without support pruning.
  pruning:
    - problem: example1
      method: partinv
      basis: "piecewise:12:6:1"
      sparsity: [2, 3]
      prune: [false, true]
      pruning: {refine: 12}  # half the solver's spacing, as in the paper
    - problem: example3
      method: partinv
      sparsity: 2
      prune: [false, true]
      pruning: {refine: 5, horizon: 0.02}  # the solver's spacing, up to t = 0.1
      noise: 0.5
      seeds: *seeds

  # The paper's loss beside the PDE residual, given the true support: see the column true_support_error.
  loss:
    problem: example3
    method: least_squares
    loss: [energy, strong]
    noise: 0.5
    seeds: *seeds

  # PartInv's best beside the weak method, on data from a solver whose grid is at least four times finer.
  # PartInv gets the paper's recipe for each example, and every pair of difference rules.
  best_recipe:
    - &every_rule
      problem: [example1, example2, example4, example5_fine]
      method: [partinv, weak]
      time_rule: [forward, midpoint]
      space_rule: [forward, centred]
      noise: 3
      seeds: *seeds
    - <<: *every_rule
      problem: example3
      sparsity: 2
      prune: true
      pruning: {refine: 5, horizon: 0.02}
      noise: 0.5
    - problem: example5_fine
      method: partinv
      sparsity: 2
      prune: true
      noise: 3
      seeds: *seeds

  # Beyond the paper. A fit of the trajectory takes seconds, so it gets few seeds.
  few_frames:
    problem: example1
    question: How well is Example 1's kernel found from only a few of its frames?
    method: [weak, trajectory]
    frames: [2, 3, 5]
    noise: 1
    seeds: 3
