# This is generated from kernelid/sweeps/config/model.py by `python -m tests.config_schema`.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  Block:
    additionalProperties: false
    description: 'One part of a study: some problems, any of the settings above, and changes to the problems'' physics.'
    properties:
      as_fit: {default: false, description: 'Whether to fit as `kernelid fit` would: it chooses the method and the motion,
          learns D, and corrects faults.

          Any of those keys that you give still stands.', type: boolean}
      frame_interval:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The time between the frames that are kept, such as 0.5 or 5min. It must be a multiple of the problem's
          own.
      pixel_size:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The distance between the points that are kept, such as 0.1 or 2um. It is a multiple of the grid's spacing.
      individuals:
        anyOf:
        - anyOf:
          - {maximum: 20000, minimum: 2, type: integer}
          - items: {maximum: 20000, minimum: 2, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Simulate so many individuals in each well, in place of a density.
      observe:
        anyOf:
        - enum: [tracks, positions, counts]
          type: string
        - items:
            enum: [tracks, positions, counts]
            type: string
          type: array
        default: [tracks]
        description: 'What is seen of those: their tracks, their positions without ids, or their counts in pixels.'
        minItems: 1
      wells:
        anyOf:
        - anyOf:
          - {maximum: 96, minimum: 1, type: integer}
          - items: {maximum: 96, minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Simulate so many wells, and fit them together. Under `faults`, `strength_scatter` makes them differ.
      treatment:
        anyOf:
        - anyOf:
          - {$ref: '#/$defs/Treatment'}
          - items: {$ref: '#/$defs/Treatment'}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: 'The effect of a drug, as in `{strength: 0.5}`. Treated wells are then compared with controls.'
      cx:
        anyOf:
        - {minimum: 1, type: integer}
        - items: {minimum: 1, type: integer}
          type: array
        default: [1]
        description: Keep every cx-th point.
        minItems: 1
      ct:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Keep every ct-th step. It must be a multiple of `record`, which is the default.
      frames:
        anyOf:
        - anyOf:
          - {minimum: 2, type: integer}
          - items: {minimum: 2, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Of those frames, keep this many, evenly spread from the first to the last.
      cells:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: For a steady problem, the number of pixels along its first axis, in place of its `dx`.
      noise:
        anyOf:
        - {minimum: 0, type: number}
        - items: {minimum: 0, type: number}
          type: array
        default: [0.0]
        description: The paper's noise level, in percent. A case with nothing random has only one trial.
        minItems: 1
      counts:
        anyOf:
        - anyOf:
          - {exclusiveMinimum: 0, type: number}
          - items: {exclusiveMinimum: 0, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Adds the noise of counting, with so many counts on average where the image is 1.
      imaging:
        anyOf:
        - {$ref: '#/$defs/Microscope'}
        - items: {$ref: '#/$defs/Microscope'}
          type: array
        default:
        - {blur: 0.0, background: 0.0, bleaching: 0.0}
        description: A blur, a background and bleaching. Only the methods trajectory and auto are told of it.
        minItems: 1
      faults:
        anyOf:
        - {$ref: '#/$defs/Faults'}
        - items: {$ref: '#/$defs/Faults'}
          type: array
        default:
        - {wells: 1, strength_spread: 0.0, diffusivity_spread: 0.0, strength_scatter: 0.0, diffusivity_scatter: 0.0, fading: 0.0,
          growth: 0.0, packing: 0.0, walkers: 0, tracked: false, position_noise: 0.0, joins: 0, swaps: 0.0, repeats: 0.0,
          lateness: 0.0, shake: 0.0, wander: 0.0, bump: 0.0, flicker: 0.0, peak_noise: 0.0, smoothing: 0.0, outliers: 0.0,
          saturation: 0.0, dead_pixels: 0.0}
        description: What else spoils a simulation's frames.
        minItems: 1
      seeds:
        anyOf:
        - {maximum: 1000000, minimum: 1, type: integer}
        - items: {exclusiveMaximum: 2147483648, minimum: 0, type: integer}
          minItems: 1
          type: array
        default: 10
        description: A number n for the seeds 0 to n − 1, or a list of seeds.
      method:
        anyOf:
        - enum: [auto, weak, trajectory, tracks, equilibrium, paper, partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit,
            least_squares]
          type: string
        - items:
            enum: [auto, weak, trajectory, tracks, equilibrium, paper, partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit,
              least_squares]
            type: string
          type: array
        default: [weak]
        description: 'auto, weak, trajectory, tracks, equilibrium, partinv (or paper), or a baseline: subspace_pursuit, cosamp,
          lasso,

          stlsq, basis_pursuit or least_squares.'
        minItems: 1
      basis:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - additionalProperties:
            anyOf:
            - type: [string, number]
            - items:
                type: [string, number]
              type: array
            minItems: 1
          type: object
        default:
          ? ''
          : [spline]
        description: One basis, as a term, a family or a list of them; or a mapping from names to bases, which makes an axis.
        minLength: 1
      sparsity:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The number of terms that partinv, subspace_pursuit, cosamp and stlsq keep.
      prune:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the paper's method and the baselines try dropping some of their terms.
        minItems: 1
      pruning:
        $ref: '#/$defs/Prune'
        default: {tolerance: 0.1, tie: 0.05, horizon: 1.0, refine: 2}
        description: The pruning's settings.
      loss:
        anyOf:
        - enum: [energy, strong]
          type: string
        - items:
            enum: [energy, strong]
            type: string
          type: array
        default: [energy]
        description: 'What the paper''s method minimises: its own energy, or strong for the equation''s residual.'
        minItems: 1
      time_rule:
        anyOf:
        - enum: [forward, midpoint]
          type: string
        - items:
            enum: [forward, midpoint]
            type: string
          type: array
        default: [midpoint]
        description: The paper's differences in time, midpoint or forward. This and the next nine keys are [readings](paper.md).
        minItems: 1
      space_rule:
        anyOf:
        - enum: [forward, centred]
          type: string
        - items:
            enum: [forward, centred]
            type: string
          type: array
        default: [centred]
        description: The paper's differences in space, centred or forward.
        minItems: 1
      time_weight:
        anyOf:
        - enum: [mean, sum]
          type: string
        - items:
            enum: [mean, sum]
            type: string
          type: array
        default: [mean]
        description: mean divides the paper's equations by the duration, and sum does not.
        minItems: 1
      potential_zero:
        anyOf:
        - enum: [far, origin]
          type: string
        - items:
            enum: [far, origin]
            type: string
          type: array
        default: [far]
        description: 'Where each term''s potential is 0: far, or at the origin.'
        minItems: 1
      time_derivative:
        anyOf:
        - enum: [differenced, zero]
          type: string
        - items:
            enum: [differenced, zero]
            type: string
          type: array
        default: [differenced]
        description: differenced, or zero for data that are known to be steady.
        minItems: 1
      scaling:
        anyOf:
        - enum: [unit, none, both]
          type: string
        - items:
            enum: [unit, none, both]
            type: string
          type: array
        default: [unit]
        description: unit scales the columns of A to unit length, both scales its rows first, and none leaves it as it is.
        minItems: 1
      iteration:
        anyOf:
        - enum: [guarded, plain]
          type: string
        - items:
            enum: [guarded, plain]
            type: string
          type: array
        default: [guarded]
        description: guarded takes our stronger baselines, and plain the paper's.
        minItems: 1
      lasso_recipe:
        anyOf:
        - enum: [path, matlab]
          type: string
        - items:
            enum: [path, matlab]
            type: string
          type: array
        default: [path]
        description: path takes our lasso, and matlab the paper's.
        minItems: 1
      shortlist:
        anyOf:
        - enum: [tolerance, two_least]
          type: string
        - items:
            enum: [tolerance, two_least]
            type: string
          type: array
        default: [tolerance]
        description: 'Which subsets the pruning replays: those within its tolerance, or the two_least in error.'
        minItems: 1
      grid:
        anyOf:
        - enum: [edges, centres]
          type: string
        - items:
            enum: [edges, centres]
            type: string
          type: array
        default: [edges]
        description: For a steady problem, whether it is sampled at its pixels' edges or at their centres.
        minItems: 1
      learn_diffusivity:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether D is learned instead of given. Not for the paper's method and its baselines.
        minItems: 1
      learn_exponent:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the methods trajectory and auto learn m.
        minItems: 1
      learn_packing:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether trajectory and auto learn packing.
        minItems: 1
      learn_imaging:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether trajectory and auto learn the background and the bleaching.
        minItems: 1
      learn_motion:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the fit chooses the motion of simulated tracks, instead of being told it.
        minItems: 1
      blind:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether to hide the exponent, confinement, edges, motion and imaging from the fit. D is still given.
        minItems: 1
      correct:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the fit [corrects](corrections.md) the faults that it finds, as `fit` does by default.
        minItems: 1
      diffusivity_basis:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Candidate terms for a D that varies in space, such as [1, x]. This list is no axis.
      check: {default: true, description: 'Whether our own methods check each estimate. Without that, a trial is quicker and
          checks only its data.', type: boolean}
      problem:
        anyOf:
        - type: [string, number]
        - items:
            type: [string, number]
          type: array
        description: Names from `problems`, or example1 to example5.
        minItems: 1
      question:
        anyOf:
        - maxLength: 2000
          type: [string, number]
        - {type: 'null'}
        default: null
        description: What the study asks, in your words. It heads the study in the report and in MLflow.
      target:
        anyOf:
        - {$ref: '#/$defs/Target'}
        - {type: 'null'}
        default: null
        description: 'What the experiment must achieve, as in `{kernel_error: 10%}`.'
      constants:
        additionalProperties:
          anyOf:
          - {type: number}
          - items: {type: number}
            type: array
          minItems: 1
        default: {}
        description: 'Values for named constants in any formula of the problem or the basis, as in `{a: [1, 2, 4]}`.'
        type: object
      data:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Replaces the problem's data. Each file of a list or a pattern is then fitted by itself.
      motion:
        anyOf:
        - anyOf:
          - enum: [brownian, inertial, propelled]
            type: string
          - items:
              enum: [brownian, inertial, propelled]
              type: string
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      persistence_time:
        anyOf:
        - anyOf:
          - {exclusiveMinimum: 0, type: number}
          - items: {exclusiveMinimum: 0, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      speed:
        anyOf:
        - anyOf:
          - {exclusiveMinimum: 0, type: number}
          - items: {exclusiveMinimum: 0, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      alignment:
        anyOf:
        - anyOf:
          - anyOf:
            - {type: boolean}
            - type: [string, number]
          - items:
              anyOf:
              - {type: boolean}
              - type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      kernel:
        anyOf:
        - anyOf:
          - anyOf:
            - type: [string, number]
            - additionalProperties:
                additionalProperties:
                  type: [string, number]
                type: object
              type: object
          - items:
              anyOf:
              - type: [string, number]
              - additionalProperties:
                  additionalProperties:
                    type: [string, number]
                  type: object
                type: object
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      diffusivity:
        anyOf:
        - anyOf:
          - anyOf:
            - anyOf:
              - {minimum: 0, type: number}
              - type: [string, number]
            - additionalProperties:
                anyOf:
                - {minimum: 0, type: number}
                - type: [string, number]
              type: object
          - items:
              anyOf:
              - anyOf:
                - {minimum: 0, type: number}
                - type: [string, number]
              - additionalProperties:
                  anyOf:
                  - {minimum: 0, type: number}
                  - type: [string, number]
                type: object
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      exponent:
        anyOf:
        - anyOf:
          - {minimum: 1, type: number}
          - items: {minimum: 1, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      confinement:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      initial:
        anyOf:
        - anyOf:
          - anyOf:
            - type: [string, number]
            - additionalProperties:
                type: [string, number]
              type: object
          - items:
              anyOf:
              - type: [string, number]
              - additionalProperties:
                  type: [string, number]
                type: object
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
      duration:
        anyOf:
        - anyOf:
          - {exclusiveMinimum: 0, type: number}
          - items: {exclusiveMinimum: 0, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: It replaces the problem's own.
    required: [problem]
    title: Block
    type: object
  Faults:
    additionalProperties: false
    description: The `faults` of a simulated experiment, of which no fit is told. They act in this order.
    properties:
      wells: {default: 1, description: 'Fit so many experiments together, which start alike.', maximum: 96, minimum: 1, type: integer}
      strength_spread: {default: 0.0, description: The wells' kernels run evenly from this share below the problem's to as
          much above it., exclusiveMaximum: 1, minimum: 0, type: number}
      diffusivity_spread: {default: 0.0, description: Likewise for their D., exclusiveMaximum: 1, minimum: 0, type: number}
      strength_scatter: {default: 0.0, description: 'Each well''s kernel is the problem''s times a random factor, with the
          mean 1 and this standard deviation.', maximum: 1, minimum: 0, type: number}
      diffusivity_scatter: {default: 0.0, description: Likewise for its D., maximum: 1, minimum: 0, type: number}
      fading: {default: 0.0, description: 'The kernel starts this share above the problem''s, and ends as much below it.',
        maximum: 1, minimum: -1, type: number}
      growth: {default: 0.0, description: 'The rate of logistic growth, up to twice the highest first density. Below 0, members
          die at a constant rate.', type: number}
      packing: {default: 0.0, description: 'The crowd is full at so many times the highest first density, which must be at
          least 1. 0 sets no limit.', minimum: 0, type: number}
      walkers: {default: 0, description: 'In place of the density, count so many individuals that move by the same equation.',
        maximum: 20000, minimum: 0, type: integer}
      tracked: {default: false, description: 'Fit those individuals'' tracks, and not their counts.', type: boolean}
      position_noise: {default: 0.0, description: 'The σ of the error with which each of those individuals is located, in
          the units of x.', minimum: 0, type: number}
      joins: {default: 0, description: 'So many times, evenly spread, all ids pass to other individuals, as where recordings
          are joined.', maximum: 96, minimum: 0, type: integer}
      swaps: {default: 0.0, description: The share of the steps in which two individuals exchange their ids., maximum: 1,
        minimum: 0, type: number}
      repeats: {default: 0.0, description: The share of the frames whose rows all occur twice., maximum: 1, minimum: 0, type: number}
      lateness: {default: 0.0, description: Each time stamp is late by up to this share of the time between frames., maximum: 1,
        minimum: 0, type: number}
      shake: {default: 0.0, description: 'The σ of the stage''s position in each frame, in the units of x.', minimum: 0, type: number}
      wander: {default: 0.0, description: 'The σ of each step of the stage''s random walk, likewise.', minimum: 0, type: number}
      bump: {default: 0.0, description: 'The stage jumps by so much along each axis, after a third of the frames.', minimum: 0,
        type: number}
      flicker: {default: 0.0, description: The relative σ of each frame's brightness., minimum: 0, type: number}
      peak_noise: {default: 0.0, description: 'The σ of Gaussian noise, as a share of the highest density.', minimum: 0, type: number}
      smoothing: {default: 0.0, description: 'Over how many points neighbours share that noise, as a Gaussian''s σ.', maximum: 100,
        minimum: 0, type: number}
      outliers: {default: 0.0, description: The share of the values that are too high by twice the highest density., maximum: 1,
        minimum: 0, type: number}
      saturation: {default: 0.0, description: The share of the highest density at which values are cut off. 0 cuts nothing.,
        maximum: 1, minimum: 0, type: number}
      dead_pixels: {default: 0.0, description: 'The share of the points that are stuck, in turn at 0 and at the highest density.',
        maximum: 1, minimum: 0, type: number}
    title: Faults
    type: object
  Microscope:
    additionalProperties: false
    description: The `imaging`, through which a simulation is observed, or a data file was. For a file, null is learned.
    properties:
      blur: {default: 0.0, description: 'A Gaussian''s σ, in the units of x.', minimum: 0, type: number}
      background:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: 0.0
        description: What the image shows where nobody is.
      bleaching:
        anyOf:
        - {type: number}
        - {type: 'null'}
        default: 0.0
        description: The rate at which the signal fades.
    title: Microscope
    type: object
  Problem:
    additionalProperties: false
    description: An equation to simulate, or a data file.
    properties:
      domain:
        anyOf:
        - items:
            maxItems: 2
            minItems: 2
            prefixItems:
            - {type: number}
            - {type: number}
            type: array
          maxItems: 3
          minItems: 1
          type: array
        - {type: 'null'}
        default: null
        description: The ends of each axis, as in `[[-4, 4], [0, 3]]`.
      dx:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The solver's grid spacing. It must divide the domain.
      dt:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The unit of `ct` and `record`, and the solver's longest step. It must divide the duration.
      duration:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The time of the last frame.
      record: {default: 1, description: Store a frame every this many dt., minimum: 1, type: integer}
      initial:
        anyOf:
        - type: [string, number]
        - additionalProperties:
            type: [string, number]
          type: object
        - {type: 'null'}
        default: null
        description: The initial density, as an expression in x, y, z. A mapping from names to densities makes several species.
      steady: {default: false, description: 'Whether `initial` is an exact steady state, to be repeated instead of simulated.',
        type: boolean}
      kernel:
        anyOf:
        - type: [string, number]
        - additionalProperties:
            additionalProperties:
              type: [string, number]
            type: object
          type: object
        - {type: 'null'}
        default: null
        description: 'The true φ, as an expression in r. `{prey: {hunter: -r}}` makes the hunter push the prey.'
      diffusivity:
        anyOf:
        - anyOf:
          - {minimum: 0, type: number}
          - type: [string, number]
        - additionalProperties:
            anyOf:
            - {minimum: 0, type: number}
            - type: [string, number]
          type: object
        - {type: 'null'}
        default: null
        description: D, as a number, an expression or a mapping by species. If unset, it is 0, or for a data file learned.
      exponent: {default: 1.0, description: The exponent m of the diffusion., minimum: 1, type: number}
      confinement:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: The confinement V, as an expression in x, y, z.
      pressure:
        default: own
        description: own, or total for cell sorting.
        enum: [own, total]
        type: string
      boundary:
        anyOf:
        - type: [string, number]
        - additionalProperties:
            type: [string, number]
          type: object
        default: walls
        description: walls, periodic, or for a data file open; or a mapping by axis.
      mask:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: 'Where members can be: an expression in x, y, z, or an image with a pixel for each point.'
      window:
        anyOf:
        - items:
            maxItems: 2
            minItems: 2
            prefixItems:
            - {type: number}
            - {type: number}
            type: array
          maxItems: 3
          minItems: 1
          type: array
        - {type: 'null'}
        default: null
        description: The part of a simulation that is observed. Its edges are open wherever they cut the domain.
      motion:
        anyOf:
        - enum: [brownian, inertial, propelled]
          type: string
        - {type: 'null'}
        default: null
        description: 'How individuals move: brownian, inertial or propelled. For a data file, the fit chooses unless this
          is given.'
      persistence_time:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The time τ in which simulated individuals with inertia or propulsion forget their direction.
      speed:
        anyOf:
        - {exclusiveMinimum: 0, type: number}
        - {type: 'null'}
        default: null
        description: The speed at which simulated individuals propel themselves.
      alignment:
        anyOf:
        - {type: boolean}
        - type: [string, number]
        default: false
        description: The true A under inertia, as an expression in r. For a data file, true learns one.
      settling_time: {default: 0.0, description: Simulated individuals move for so long before the first frame., minimum: 0,
        type: number}
      constants:
        additionalProperties: {type: number}
        default: {}
        description: 'Named constants for any of the formulas, as in `{a: 1.5}`. A study can vary them.'
        type: object
      random:
        additionalProperties:
          maxItems: 2
          minItems: 2
          prefixItems:
          - {type: number}
          - {type: number}
          type: array
        default: {}
        description: 'Constants that each seed draws evenly from a range, as in `{a: [1, 2]}`, for `initial`, `kernel`, `diffusivity`

          and `confinement`. Each seed is then another problem.'
        type: object
      data:
        anyOf:
        - type: [string, number]
        - items:
            type: [string, number]
          minItems: 1
          type: array
        - {type: 'null'}
        default: null
        description: 'A data file in place of all the keys from `domain` to `kernel`, relative to the YAML file. The files
          of a list,

          or of a pattern such as `wells/*.csv`, are replicates that are fitted together.'
      particles: {default: false, description: 'For a data file, as the flag of `kernelid fit`.', type: boolean}
      columns:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      order:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      sheet:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      pixel_size:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      frame_interval:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      time_unit:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: The unit of time, such as min.
      length_unit:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: The unit of a simulation's lengths, such as um.
      species:
        anyOf:
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: For a data file, as the flag of `kernelid fit`.
      box:
        anyOf:
        - items:
            maxItems: 2
            minItems: 2
            prefixItems:
            - {type: number}
            - {type: number}
            type: array
          maxItems: 3
          minItems: 1
          type: array
        - {type: 'null'}
        default: null
        description: For a data file, the ends of each axis, as in `[[0, 8], [0, 8]]`.
      growth: {default: false, description: 'For a data file, as the flag of `kernelid fit`.', type: boolean}
      per_individual: {default: false, description: 'Whether the kernel is the force of one individual, as with `kernelid
          fit --per-individual`.', type: boolean}
      defaults:
        $ref: '#/$defs/Settings'
        default:
          as_fit: false
          frame_interval: null
          pixel_size: null
          individuals: null
          observe: [tracks]
          wells: null
          treatment: null
          cx: [1]
          ct: null
          frames: null
          cells: null
          noise: [0.0]
          counts: null
          imaging:
          - {background: 0.0, bleaching: 0.0, blur: 0.0}
          faults:
          - {bump: 0.0, dead_pixels: 0.0, diffusivity_scatter: 0.0, diffusivity_spread: 0.0, fading: 0.0, flicker: 0.0, growth: 0.0,
            joins: 0, lateness: 0.0, outliers: 0.0, packing: 0.0, peak_noise: 0.0, position_noise: 0.0, repeats: 0.0, saturation: 0.0,
            shake: 0.0, smoothing: 0.0, strength_scatter: 0.0, strength_spread: 0.0, swaps: 0.0, tracked: false, walkers: 0,
            wander: 0.0, wells: 1}
          seeds: 10
          method: [weak]
          basis:
            ? ''
            : [spline]
          sparsity: null
          prune: [false]
          pruning: {horizon: 1.0, refine: 2, tie: 0.05, tolerance: 0.1}
          loss: [energy]
          time_rule: [midpoint]
          space_rule: [centred]
          time_weight: [mean]
          potential_zero: [far]
          time_derivative: [differenced]
          scaling: [unit]
          iteration: [guarded]
          lasso_recipe: [path]
          shortlist: [tolerance]
          grid: [edges]
          learn_diffusivity: [false]
          learn_exponent: [false]
          learn_packing: [false]
          learn_imaging: [false]
          learn_motion: [false]
          blind: [false]
          correct: [false]
          diffusivity_basis: null
          check: true
        description: Settings for the studies that do not give their own.
    title: Problem
    type: object
  Prune:
    additionalProperties: false
    description: How the paper's support pruning is done.
    properties:
      tolerance: {default: 0.1, description: Subsets whose residual error (RE) is within this share of the best are replayed.,
        minimum: 0, type: number}
      tie: {default: 0.05, description: 'Time evolution errors (TEE) within this share of the best tie, and the sparser support
          wins.', minimum: 0, type: number}
      horizon: {default: 1.0, description: The share of the data's duration that is replayed., minimum: 0, type: number}
      refine: {default: 2, description: How many times finer than the data's the replay's grid is., maximum: 32, minimum: 1,
        type: integer}
    title: Prune
    type: object
  Settings:
    additionalProperties: false
    description: What to observe and how to fit it. A list makes a setting an axis, and every combination is run.
    properties:
      as_fit: {default: false, description: 'Whether to fit as `kernelid fit` would: it chooses the method and the motion,
          learns D, and corrects faults.

          Any of those keys that you give still stands.', type: boolean}
      frame_interval:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The time between the frames that are kept, such as 0.5 or 5min. It must be a multiple of the problem's
          own.
      pixel_size:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The distance between the points that are kept, such as 0.1 or 2um. It is a multiple of the grid's spacing.
      individuals:
        anyOf:
        - anyOf:
          - {maximum: 20000, minimum: 2, type: integer}
          - items: {maximum: 20000, minimum: 2, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Simulate so many individuals in each well, in place of a density.
      observe:
        anyOf:
        - enum: [tracks, positions, counts]
          type: string
        - items:
            enum: [tracks, positions, counts]
            type: string
          type: array
        default: [tracks]
        description: 'What is seen of those: their tracks, their positions without ids, or their counts in pixels.'
        minItems: 1
      wells:
        anyOf:
        - anyOf:
          - {maximum: 96, minimum: 1, type: integer}
          - items: {maximum: 96, minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Simulate so many wells, and fit them together. Under `faults`, `strength_scatter` makes them differ.
      treatment:
        anyOf:
        - anyOf:
          - {$ref: '#/$defs/Treatment'}
          - items: {$ref: '#/$defs/Treatment'}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: 'The effect of a drug, as in `{strength: 0.5}`. Treated wells are then compared with controls.'
      cx:
        anyOf:
        - {minimum: 1, type: integer}
        - items: {minimum: 1, type: integer}
          type: array
        default: [1]
        description: Keep every cx-th point.
        minItems: 1
      ct:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Keep every ct-th step. It must be a multiple of `record`, which is the default.
      frames:
        anyOf:
        - anyOf:
          - {minimum: 2, type: integer}
          - items: {minimum: 2, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Of those frames, keep this many, evenly spread from the first to the last.
      cells:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: For a steady problem, the number of pixels along its first axis, in place of its `dx`.
      noise:
        anyOf:
        - {minimum: 0, type: number}
        - items: {minimum: 0, type: number}
          type: array
        default: [0.0]
        description: The paper's noise level, in percent. A case with nothing random has only one trial.
        minItems: 1
      counts:
        anyOf:
        - anyOf:
          - {exclusiveMinimum: 0, type: number}
          - items: {exclusiveMinimum: 0, type: number}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Adds the noise of counting, with so many counts on average where the image is 1.
      imaging:
        anyOf:
        - {$ref: '#/$defs/Microscope'}
        - items: {$ref: '#/$defs/Microscope'}
          type: array
        default:
        - {blur: 0.0, background: 0.0, bleaching: 0.0}
        description: A blur, a background and bleaching. Only the methods trajectory and auto are told of it.
        minItems: 1
      faults:
        anyOf:
        - {$ref: '#/$defs/Faults'}
        - items: {$ref: '#/$defs/Faults'}
          type: array
        default:
        - {wells: 1, strength_spread: 0.0, diffusivity_spread: 0.0, strength_scatter: 0.0, diffusivity_scatter: 0.0, fading: 0.0,
          growth: 0.0, packing: 0.0, walkers: 0, tracked: false, position_noise: 0.0, joins: 0, swaps: 0.0, repeats: 0.0,
          lateness: 0.0, shake: 0.0, wander: 0.0, bump: 0.0, flicker: 0.0, peak_noise: 0.0, smoothing: 0.0, outliers: 0.0,
          saturation: 0.0, dead_pixels: 0.0}
        description: What else spoils a simulation's frames.
        minItems: 1
      seeds:
        anyOf:
        - {maximum: 1000000, minimum: 1, type: integer}
        - items: {exclusiveMaximum: 2147483648, minimum: 0, type: integer}
          minItems: 1
          type: array
        default: 10
        description: A number n for the seeds 0 to n − 1, or a list of seeds.
      method:
        anyOf:
        - enum: [auto, weak, trajectory, tracks, equilibrium, paper, partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit,
            least_squares]
          type: string
        - items:
            enum: [auto, weak, trajectory, tracks, equilibrium, paper, partinv, subspace_pursuit, cosamp, lasso, stlsq, basis_pursuit,
              least_squares]
            type: string
          type: array
        default: [weak]
        description: 'auto, weak, trajectory, tracks, equilibrium, partinv (or paper), or a baseline: subspace_pursuit, cosamp,
          lasso,

          stlsq, basis_pursuit or least_squares.'
        minItems: 1
      basis:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - additionalProperties:
            anyOf:
            - type: [string, number]
            - items:
                type: [string, number]
              type: array
            minItems: 1
          type: object
        default:
          ? ''
          : [spline]
        description: One basis, as a term, a family or a list of them; or a mapping from names to bases, which makes an axis.
        minLength: 1
      sparsity:
        anyOf:
        - anyOf:
          - {minimum: 1, type: integer}
          - items: {minimum: 1, type: integer}
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: The number of terms that partinv, subspace_pursuit, cosamp and stlsq keep.
      prune:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the paper's method and the baselines try dropping some of their terms.
        minItems: 1
      pruning:
        $ref: '#/$defs/Prune'
        default: {tolerance: 0.1, tie: 0.05, horizon: 1.0, refine: 2}
        description: The pruning's settings.
      loss:
        anyOf:
        - enum: [energy, strong]
          type: string
        - items:
            enum: [energy, strong]
            type: string
          type: array
        default: [energy]
        description: 'What the paper''s method minimises: its own energy, or strong for the equation''s residual.'
        minItems: 1
      time_rule:
        anyOf:
        - enum: [forward, midpoint]
          type: string
        - items:
            enum: [forward, midpoint]
            type: string
          type: array
        default: [midpoint]
        description: The paper's differences in time, midpoint or forward. This and the next nine keys are [readings](paper.md).
        minItems: 1
      space_rule:
        anyOf:
        - enum: [forward, centred]
          type: string
        - items:
            enum: [forward, centred]
            type: string
          type: array
        default: [centred]
        description: The paper's differences in space, centred or forward.
        minItems: 1
      time_weight:
        anyOf:
        - enum: [mean, sum]
          type: string
        - items:
            enum: [mean, sum]
            type: string
          type: array
        default: [mean]
        description: mean divides the paper's equations by the duration, and sum does not.
        minItems: 1
      potential_zero:
        anyOf:
        - enum: [far, origin]
          type: string
        - items:
            enum: [far, origin]
            type: string
          type: array
        default: [far]
        description: 'Where each term''s potential is 0: far, or at the origin.'
        minItems: 1
      time_derivative:
        anyOf:
        - enum: [differenced, zero]
          type: string
        - items:
            enum: [differenced, zero]
            type: string
          type: array
        default: [differenced]
        description: differenced, or zero for data that are known to be steady.
        minItems: 1
      scaling:
        anyOf:
        - enum: [unit, none, both]
          type: string
        - items:
            enum: [unit, none, both]
            type: string
          type: array
        default: [unit]
        description: unit scales the columns of A to unit length, both scales its rows first, and none leaves it as it is.
        minItems: 1
      iteration:
        anyOf:
        - enum: [guarded, plain]
          type: string
        - items:
            enum: [guarded, plain]
            type: string
          type: array
        default: [guarded]
        description: guarded takes our stronger baselines, and plain the paper's.
        minItems: 1
      lasso_recipe:
        anyOf:
        - enum: [path, matlab]
          type: string
        - items:
            enum: [path, matlab]
            type: string
          type: array
        default: [path]
        description: path takes our lasso, and matlab the paper's.
        minItems: 1
      shortlist:
        anyOf:
        - enum: [tolerance, two_least]
          type: string
        - items:
            enum: [tolerance, two_least]
            type: string
          type: array
        default: [tolerance]
        description: 'Which subsets the pruning replays: those within its tolerance, or the two_least in error.'
        minItems: 1
      grid:
        anyOf:
        - enum: [edges, centres]
          type: string
        - items:
            enum: [edges, centres]
            type: string
          type: array
        default: [edges]
        description: For a steady problem, whether it is sampled at its pixels' edges or at their centres.
        minItems: 1
      learn_diffusivity:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether D is learned instead of given. Not for the paper's method and its baselines.
        minItems: 1
      learn_exponent:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the methods trajectory and auto learn m.
        minItems: 1
      learn_packing:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether trajectory and auto learn packing.
        minItems: 1
      learn_imaging:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether trajectory and auto learn the background and the bleaching.
        minItems: 1
      learn_motion:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the fit chooses the motion of simulated tracks, instead of being told it.
        minItems: 1
      blind:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether to hide the exponent, confinement, edges, motion and imaging from the fit. D is still given.
        minItems: 1
      correct:
        anyOf:
        - {type: boolean}
        - items: {type: boolean}
          type: array
        default: [false]
        description: Whether the fit [corrects](corrections.md) the faults that it finds, as `fit` does by default.
        minItems: 1
      diffusivity_basis:
        anyOf:
        - anyOf:
          - type: [string, number]
          - items:
              type: [string, number]
            type: array
          minItems: 1
        - {type: 'null'}
        default: null
        description: Candidate terms for a D that varies in space, such as [1, x]. This list is no axis.
      check: {default: true, description: 'Whether our own methods check each estimate. Without that, a trial is quicker and
          checks only its data.', type: boolean}
    title: Settings
    type: object
  Target:
    additionalProperties: false
    description: The `target` of a study. The report names the least demanding settings that reach it.
    properties:
      kernel_error:
        anyOf:
        - {type: number}
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: φ must be within this relative error, such as 0.1 or 10%.
      diffusivity_error:
        anyOf:
        - {type: number}
        - type: [string, number]
        - {type: 'null'}
        default: null
        description: A learned D must be within this relative error.
      detected: {default: false, description: 'The `treatment` must be detected, with p < 0.05.', type: boolean}
      share:
        anyOf:
        - {type: number}
        - type: [string, number]
        default: 0.9
        description: All that must hold in this share of the trials.
    title: Target
    type: object
  Treatment:
    additionalProperties: false
    description: A `treatment` adds as many treated wells as there are controls. The two are compared as `compare` would.
    properties:
      strength: {default: 1.0, description: The factor by which it multiplies the kernel., type: number}
      diffusivity: {default: 1.0, description: The factor by which it multiplies D., exclusiveMinimum: 0, type: number}
    title: Treatment
    type: object
additionalProperties: false
description: The top of the file.
properties:
  studies:
    additionalProperties:
      anyOf:
      - {$ref: '#/$defs/Block'}
      - items: {$ref: '#/$defs/Block'}
        type: array
      minItems: 1
    description: Each study's name, which is also its MLflow experiment, and its block or list of blocks.
    minProperties: 1
    type: object
  problems:
    additionalProperties: {$ref: '#/$defs/Problem'}
    default: {}
    description: Your own problems, by name.
    type: object
  batch: {default: 50, description: The most seeds in one job. It changes no result., minimum: 1, type: integer}
  tracking_uri:
    anyOf:
    - type: [string, number]
    - {type: 'null'}
    default: null
    description: The address of an MLflow server to log to.
  paper:
    anyOf:
    - enum: [full, quick]
      type: string
    - {type: 'null'}
    default: null
    description: full or quick adds the paper's analyses and claims, under its primary reading.
required: [studies]
title: Config
type: object
