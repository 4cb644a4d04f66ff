# Haddadan, Zhuang, Cousins and Upfal (2021). Values that the paper's text leaves out are those of
# the authors' public code and stored results.

instances:
  adaptive_lattice: {generator: ferromagnet, side: 3}
  adaptive_square: {generator: spin_glass, shape: [32, 32], seed: 0, periodic: true}
  adaptive_cubic: {generator: spin_glass, shape: [6, 6, 6], seed: 0, periodic: true}
  adaptive_dense: {generator: sherrington_kirkpatrick, size: 200, seed: 0}

experiments:
  # Figs 1a, 1b, 2a, 2b, the appendix's lattices and Table 1: Parallel and SuperChain.
  adaptive:
    function: costs.adaptive
    models: &models
      lattice2: {side: 2, beta: 0.05}
      lattice3: {side: 3, beta: 0.01}
      lattice4: {side: 4, beta: 0.02, least_epsilon: 0.005}
      lattice6: {side: 6, beta: 0.002, least_epsilon: 0.005}
      voting: &voting
        {beta: 0.1, weight: 0.9, true_weights: [0.2, 0.5, 0.1], false_weights: [-0.8, -0.2, -0.9],
         untraced: true}
    over:
      model: &names [lattice2, lattice3, lattice4, lattice6, voting]
    epsilons: &epsilons [0.25, 0.1, 0.075, 0.05, 0.025, 0.01, 0.0075, 0.005, 0.0025, 0.001, 0.0005]
    delta: 0.25
    repeats: 8
    jobs: 2
    job_seconds: 90
    job_megabytes: 300
    smoke: {epsilons: &few [0.5, 0.25], repeats: 2, jobs: 1, job_seconds: 5}
    full: {repeats: 100, jobs: 11, job_seconds: 200}

  # The same figures: Kolmogorov's baseline.
  baseline:
    function: costs.baseline
    models: *models
    over: {model: *names, epsilon: *epsilons}
    schedules: 8
    least_run_epsilon: 0.025 # below it, steps are counted by formula and not run
    jobs: 2
    job_seconds: 35
    job_megabytes: 300
    smoke: {over: {epsilon: *few}, schedules: 2, least_run_epsilon: 0.5, jobs: 1, job_seconds: 5}
    full: {schedules: 100, least_run_epsilon: 0, jobs: 55, job_seconds: 950}

  # Fig 1c
  precision:
    function: errors.precision
    setup: &even
      {beta: 0.1, weight: 0.9, true_weights: [0.5, 0.5, 0.5], false_weights: [-0.4, -0.4, -0.4]}
    over: {epsilon: [0.1, 0.075, 0.05, 0.04, 0.025, 0.01]}
    delta: 0.25
    runs: 80
    job_seconds: 30
    job_megabytes: 300
    smoke: {over: {epsilon: [0.1, 0.05]}, runs: 3, job_seconds: 5}
    full: {runs: 1000, jobs: 6, job_seconds: 320}

  # The paper's reading of Fig 1c is about small epsilon. At 0.01 the three errors are still alike.
  precision_limit:
    function: errors.precision
    setup: *even
    over: {epsilon: [0.0025]}
    exact_draws: true
    delta: 0.25
    runs: 100
    job_seconds: 55
    job_megabytes: 450
    smoke: {over: {epsilon: [0.05]}, runs: 3, job_seconds: 5}
    full: {runs: 400, job_seconds: 250}

  # Fig 2c
  random_voting:
    function: costs.random_voting
    over: {model_seed: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19]}
    voters: 5
    beta: 0.1
    epsilon: 0.025
    delta: 0.25
    repeats: 5
    job_seconds: 15
    job_megabytes: 300
    smoke: {over: {model_seed: [0, 1]}, epsilon: 0.1, repeats: 2, job_seconds: 5}
    full: {repeats: 100, jobs: 2, job_seconds: 170}

  # Theorem 2.2, on a function that takes RelMeanEst to its last stage.
  spike:
    function: errors.spike
    bits: 10
    height: 0.04
    epsilon: 0.01
    delta: 0.25
    runs: 200
    job_seconds: 5
    job_megabytes: 300
    smoke: {runs: 2}

  looseness:
    function: looseness.loosened
    setup: *voting
    loosenings: [1, 3, 10, 30, 100]
    epsilon: 0.001
    computed_epsilons: [1.0e-2, 1.0e-3, 1.0e-4, 1.0e-5, 1.0e-6, 1.0e-7, 1.0e-8]
    delta: 0.25
    repeats: 5
    job_seconds: 120
    job_megabytes: 350
    smoke: {loosenings: [1, 10], epsilon: 0.05, computed_epsilons: [1.0e-2, 1.0e-8], repeats: 2, job_seconds: 5}
    full: {repeats: 100, jobs: 11, job_seconds: 240}

  certified:
    function: errors.certified
    instance: adaptive_lattice
    beta: 0.3
    over: {epsilon: [0.4, 0.2, 0.1, 0.05]}
    delta: 0.25
    runs: 60
    job_seconds: 25
    job_megabytes: 300
    smoke: {over: {epsilon: [0.4, 0.2]}, runs: 2, job_seconds: 5}
    full: {over: {epsilon: [0.4, 0.2, 0.1, 0.05, 0.025]}, runs: 300, jobs: 5, job_seconds: 330}

  # Section 2.2, on a chain that is as slow as its bound says.
  slow_chain:
    function: errors.slow_chain
    size: 1000
    intervals: 3
    epsilon: 0.1
    delta: 0.25
    runs: 30
    job_seconds: 20
    job_megabytes: 300
    smoke: {size: 20, runs: 2, job_seconds: 5}
    full: {runs: 300, job_seconds: 150}

  # Lemma 2.1
  trace_variances:
    function: theory.trace_variances
    models: *models
    over: {model: &small [lattice2, lattice3, voting]}
    multiples: [0.001, 0.25, 0.5, 1, 2, 4, 16, 64] # of the relaxation time, rounded up to whole steps
    job_seconds: 5
    job_megabytes: 350

  # Lemma 2.3. The paper's own values of beta are too small for a schedule to have many points.
  interval_lengths:
    function: theory.interval_lengths
    setup: {side: 2, beta: 0.5}
    schedules: 200
    job_seconds: 5
    job_megabytes: 350
    smoke: {schedules: 5}
    full: {schedules: 2000, job_seconds: 30}

  # Lemma 2.5
  relative_ranges:
    function: theory.relative_ranges
    models: *models
    over: {model: *small, beta: [0.02, 0.1, 0.3]}
    schedules: 10
    job_seconds: 10
    job_megabytes: 350
    smoke: {over: {beta: [0.1]}, schedules: 2, job_seconds: 5}
    full: {schedules: 200, job_seconds: 60}

  # Corollary 2.6
  threshold:
    function: theory.threshold
    setup: *voting
    loosenings: [1, 32, 1024]
    delta: 0.25
    repeats: 8
    job_seconds: 10
    job_megabytes: 350
    smoke: {loosenings: [1, 2], repeats: 2, job_seconds: 5}
    full: {repeats: 100, job_seconds: 60}

  # Not in the paper: the method `certified`, against Parallel with the same budget.
  widths:
    function: widths.widths
    over:
      instance: [adaptive_square, adaptive_cubic, adaptive_dense]
      beta: [0.005, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2]
    seconds: 1
    delta: 0.05
    job_seconds: 45
    job_megabytes: 450
    smoke: {over: {instance: [adaptive_cubic], beta: [0.005, 1]}, seconds: 0.2, job_seconds: 15}
    full: {seconds: 60, jobs: 8, job_seconds: 250, job_megabytes: 1500}
