# yaml-language-server: $schema=../workflow/schemas/config.schema.yaml
# Is the default fit right, or does it say why not? `make robustness` runs this.
# Each problem is one condition, and each seed draws another kernel, D and start. The fit is told nothing.
problems:
  1% noise: &bumps
    domain: [[-5, 5]]
    dx: 0.02
    dt: 0.1
    duration: 3
    random:
      {x1: [-2, 2], w1: [0.25, 0.6], h1: [0.5, 1.5],
       x2: [-2, 2], w2: [0.25, 0.6], h2: [0.5, 1.5],
       x3: [-2, 2], w3: [0.25, 0.6], h3: [0.5, 1.5],
       c1: [0.5, 1.3], c2: [0.5, 1.3], c3: [0.5, 1.3], c4: [0.5, 1.3], c5: [0.5, 1.3],
       first: [0, 5], second: [0, 8], d: [0.07, 0.15]}
    # Three unequal bumps, of mass 1 in all.
    initial: >-
      (h1*exp(-((x - x1)/w1)^2/2) + h2*exp(-((x - x2)/w2)^2/2) + h3*exp(-((x - x3)/w3)^2/2))
      / (sqrt(2*pi)*(h1*w1 + h2*w2 + h3*w3))
    # `first` picks a term of the dictionary. Half of the time, `second` adds another.
    kernel: >-
      max(0 <= first < 1, 0 <= second < 1) * 0.25*c1*r
      + max(1 <= first < 2, 1 <= second < 2) * 0.7*c2*r*exp(-r^2/4)
      + max(2 <= first < 3, 2 <= second < 3) * 1.5*c3*r*exp(-r^2)
      + max(3 <= first < 4, 3 <= second < 4) * 3*c4*r*exp(-4*r^2)
      + max(4 <= first < 5, 4 <= second < 5) * 0.6*c5*exp(-r)
    diffusivity: d
    defaults: {faults: {peak_noise: 0.01}}

  # These meet the model too.
  5% noise: {<<: *bumps, defaults: {faults: {peak_noise: 0.05}}}
  4 frames: {<<: *bumps, defaults: {faults: {peak_noise: 0.01}, frames: 4}}
  photon counts: {<<: *bumps, defaults: {counts: 2000}}
  walkers: {<<: *bumps, defaults: {faults: {walkers: 1000}}}

  # The physics is not what the fit assumes.
  exponent 1.3: {<<: *bumps, exponent: 1.3}
  varying D: {<<: *bumps, diffusivity: d*(1 + 0.8*tanh(x/2))}
  drift: {<<: *bumps, confinement: 0.1*x}
  window: {<<: *bumps, window: [[-2, 2]]}
  periodic:
    <<: *bumps
    boundary: periodic
    # The same bumps, moved to lie across the seam.
    initial: >-
      (h1*exp(-((5*sign(x) - x + x1)/w1)^2/2) + h2*exp(-((5*sign(x) - x + x2)/w2)^2/2)
      + h3*exp(-((5*sign(x) - x + x3)/w3)^2/2)) * (abs(x) > 0.01) / (sqrt(2*pi)*(h1*w1 + h2*w2 + h3*w3))

  # The measurement is not.
  background: {<<: *bumps, defaults: {faults: {peak_noise: 0.01}, imaging: {background: 0.06}}}
  bleaching: {<<: *bumps, defaults: {faults: {peak_noise: 0.01}, imaging: {bleaching: 0.1}}}
  saturation: {<<: *bumps, defaults: {faults: {peak_noise: 0.01, saturation: 0.6}}}
  flicker: {<<: *bumps, defaults: {faults: {peak_noise: 0.01, flicker: 0.05}}}
  outliers: {<<: *bumps, defaults: {faults: {peak_noise: 0.01, outliers: 0.004}}}
  smoothed noise: {<<: *bumps, defaults: {faults: {peak_noise: 0.01, smoothing: 1.5}}}
  position noise: {<<: *bumps, defaults: {faults: {walkers: 1000, position_noise: 0.15}}}
  blur: {<<: *bumps, defaults: {faults: {peak_noise: 0.01}, imaging: {blur: 0.24}}}

  # Experiments differ, or time does.
  like wells: {<<: *bumps, defaults: {faults: {peak_noise: 0.02, wells: 3}}}
  unlike wells: {<<: *bumps, defaults: {faults: {peak_noise: 0.02, wells: 3, strength_spread: 0.1}}}
  very unlike wells: {<<: *bumps, defaults: {faults: {peak_noise: 0.005, wells: 3, strength_spread: 0.2}}}
  fading: {<<: *bumps, defaults: {faults: {peak_noise: 0.01, fading: 0.5}}}
  settled: {<<: *bumps, kernel: 0.4*c1*r, dt: 5, duration: 150}

  # Sharp kernels, which no term of the dictionary gives.
  Morse: &morse {<<: *bumps, kernel: c1*exp(-r/(1.5*c2)) - 1.6*c3*exp(-r/(0.4*c4))}
  Morse, nearly clean: {<<: *morse, defaults: {faults: {peak_noise: 0.0005}}}
  compact bump: {<<: *bumps, kernel: "1.5*c1*r*max(1 - (r/(1.5*c2))^2, 0)^2"}
  step: {<<: *bumps, kernel: 0.5*c1*(r < 1.5*c2)}
  damped wave: {<<: *bumps, kernel: c1*sin(2.5*c2*r)*exp(-r/2)}

  # In a plane, with a kernel of long tail.
  2D: &plane
    domain: [[-5, 5], [-5, 5]]
    dx: 0.1
    dt: 0.15
    duration: 3
    random:
      {x1: [-1.5, 1.5], y1: [-1.5, 1.5], w1: [0.5, 0.8], x2: [-1.5, 1.5], y2: [-1.5, 1.5], w2: [0.5, 0.8],
       a: [1, 2.5], l: [0.7, 1.3], d: [0.07, 0.15]}
    initial: >-
      (exp(-((x - x1)^2 + (y - y1)^2)/(2*w1^2)) + exp(-((x - x2)^2 + (y - y2)^2)/(2*w2^2))) / (2*pi*(w1^2 + w2^2))
    kernel: 0.6*a*r/(1 + (r/l)^2)^2
    diffusivity: d
    defaults: {faults: {peak_noise: 0.02}}
  2D, exponent 1.3: {<<: *plane, exponent: 1.3}
  2D, varying D: {<<: *plane, diffusivity: d*(1 + 0.5*tanh(x/2))}
  2D, drift: {<<: *plane, confinement: 0.1*y}
  2D, fading: {<<: *plane, defaults: {faults: {peak_noise: 0.02, fading: 0.5}}}
  2D, unlike wells: {<<: *plane, defaults: {faults: {peak_noise: 0.02, wells: 3, strength_spread: 0.1}}}

  tracks: &tracks
    <<: *plane
    dx: 0.2
    dt: 0.04
    kernel: 1.2*a*r/(1 + (r/l)^2)^2
    defaults: {faults: {walkers: 200, tracked: true}}
  tracks, position noise: {<<: *tracks, defaults: {faults: {walkers: 200, tracked: true, position_noise: 0.05}}}
  tracks, varying D: {<<: *tracks, diffusivity: d*(1 + 0.5*tanh(x/2))}
  tracks, fading: {<<: *tracks, defaults: {faults: {walkers: 200, tracked: true, fading: 0.5}}}
  tracks, unlike D: {<<: *tracks, defaults: {faults: {walkers: 100, tracked: true, wells: 2, diffusivity_spread: 0.6}}}

  # A stronger pull among more individuals, so that a fault stands out of the noise of the steps.
  crowd: {<<: *tracks, kernel: 3*a*r/(1 + (r/l)^2)^2, defaults: {}}

studies:
  robustness:
    question: How often is the default fit wrong without saying so?
    problem:
      [1% noise, 5% noise, 4 frames, photon counts, walkers, exponent 1.3, varying D, drift, window, periodic,
       background, bleaching, saturation, flicker, outliers, smoothed noise, position noise, blur,
       like wells, unlike wells, very unlike wells, fading, settled]
    cx: 4
    seeds: 20
    <<: &default {method: auto, blind: true, learn_diffusivity: true}
    basis:
      dictionary: [r, r*exp(-r^2/4), r*exp(-r^2), r*exp(-4*r^2), exp(-r)]
      splines: spline
  sharp kernels:
    question: Does the band hold a kernel with a jump or a kink, and is a basis that lacks it noticed?
    problem: [Morse, "Morse, nearly clean", compact bump, step, damped wave]
    cx: 4
    seeds: 20
    <<: *default
    basis: {Gaussians: gaussian, splines: spline}
  few frames:
    question: Is a wrong model still noticed with few frames, where another method takes over?
    problem: [1% noise, exponent 1.3, varying D, drift, fading, unlike wells]
    cx: 4
    frames: [6, 7]
    seeds: 8
    <<: *default
  planes:
    question: Does the same hold for movies in 2D?
    problem: [2D, "2D, exponent 1.3", "2D, varying D", "2D, drift", "2D, fading", "2D, unlike wells"]
    cx: 2
    seeds: 8
    <<: *default
  tracks:
    question: Does the same hold for tracks?
    problem: [tracks, "tracks, position noise", "tracks, varying D", "tracks, fading", "tracks, unlike D"]
    seeds: 16
    <<: *default

  # Each fault has its control in the first entry of its list, which meets the same problems with the same noise.
  corrected movies:
    - question: Does the default fit correct a movie's faults, and leave a sound one alone?
      problem: 1% noise
      cx: 4
      seeds: 16
      <<: &correcting {<<: *default, correct: true}
      faults:
        - {peak_noise: 0.01}
        - {peak_noise: 0.01, flicker: 0.05}
        - {peak_noise: 0.01, saturation: 0.8}
        - {peak_noise: 0.01, saturation: 0.6}
        - {peak_noise: 0.01, dead_pixels: 0.02}
        - {peak_noise: 0.01, growth: 0.2}
        - {peak_noise: 0.01, growth: -0.1}
        - {peak_noise: 0.01, shake: 0.05}
        - {peak_noise: 0.01, wander: 0.04}
        - {peak_noise: 0.01, bump: 0.5}
        - {peak_noise: 0.01, growth: 0.2, shake: 0.05}
        - {peak_noise: 0.01, flicker: 0.05, bump: 0.5}
    - problem: [background, bleaching, drift]
      cx: 4
      seeds: 16
      <<: *correcting
      faults: [{peak_noise: 0.01}, {peak_noise: 0.01, flicker: 0.05}]
  corrected planes:
    - question: Does the same hold in 2D?
      problem: 2D
      cx: 2
      seeds: 8
      <<: *correcting
      faults:
        - {peak_noise: 0.02}
        - {peak_noise: 0.02, flicker: 0.05}
        - {peak_noise: 0.02, saturation: 0.8}
        - {peak_noise: 0.02, dead_pixels: 0.01}
        - {peak_noise: 0.02, growth: 0.2}
        - {peak_noise: 0.02, shake: 0.12}
        - {peak_noise: 0.02, wander: 0.08}
        - {peak_noise: 0.02, bump: 0.8}
    - {problem: 2D, cx: 2, seeds: 8, <<: *correcting, imaging: [{background: 0.03}, {bleaching: 0.1}]}
    - {problem: "2D, drift", cx: 2, seeds: 8, <<: *correcting}
  corrected tracks:
    question: Does the same hold for tracks?
    problem: crowd
    seeds: 12
    <<: *correcting
    faults:
      - {<<: &tracked {walkers: 200, tracked: true}}
      - {<<: *tracked, shake: 0.1}
      - {<<: *tracked, wander: 0.1}
      - {<<: *tracked, bump: 1.5}
      - {<<: *tracked, joins: 2}
      - {<<: *tracked, swaps: 0.01}
      - {<<: *tracked, repeats: 0.15}
      - {<<: *tracked, lateness: 0.1}
      - {<<: *tracked, swaps: 0.01, shake: 0.1}
  packing:
    question: Is packing noticed, and does learning it give the kernel back?
    problem: 1% noise
    cx: 4
    seeds: 12
    <<: *correcting
    faults: {peak_noise: 0.01, packing: 1.8}
    learn_packing: [false, true]
