# Hamze and Andriyash, arXiv:1512.01027. The paper gives each model's distribution, not its draw.
instances:
  sss_independent: {generator: independent_spins, size: 100, seed: 1, smoke: {size: 16}}
  sss_chain: {generator: spin_glass, shape: [100], seed: 1, smoke: {shape: [16]}}
  sss_sk: {generator: sherrington_kirkpatrick, size: 100, seed: 1, smoke: {size: 16}}
  sss_cube: {generator: spin_glass, shape: [6, 6, 6], periodic: true, seed: 1, smoke: {shape: [3, 3, 3]}}
  sss_torus: {generator: spin_glass, shape: [7, 7], periodic: true, seed: 1, smoke: {shape: [4, 4]}}
  sss_small: {generator: sherrington_kirkpatrick, size: 8, field: 0.5, seed: 1}
  sss_tiny: {generator: sherrington_kirkpatrick, size: 3, field: 0.5, seed: 1}

experiments:
  diagrams: # Figs 1 to 7, 12 and 13
    function: diagrams.everything
    theta: 0.25
    blocks: {shape: [14, 14, 14], pieces: 3, exact_width: 24}
    bisection: {shape: [7, 7], pieces: 2, exact_width: null}
    sides: [7, 15, 31]
    job_seconds: 5
    job_megabytes: 400
    smoke: {sides: [7, 15]}
    full: {sides: [7, 15, 31, 63, 127], job_seconds: 20}

  independent: # Fig 8
    function: weights.draw
    instance: sss_independent
    over: {estimator: [robust, rao-blackwell]}
    repeats: 6
    beta: 1.0
    heuristic: relaxation # one heat-bath sweep samples independent spins exactly
    heuristic_options: {sweeps: 1}
    draws: 100
    population: 2000
    theta: 0.05
    max_nodes: 100000
    job_seconds: 25
    job_megabytes: 400
    smoke: {repeats: 1, draws: 4, jobs: 1, job_seconds: 5}
    full: {repeats: 400, jobs: 5, job_seconds: 280}

  independent_ensemble: # the numbers of Fig 8a, with a new instance in each repeat
    function: weights.independent_ensemble
    size: 100
    repeats: 40
    estimator: robust
    beta: 1.0
    heuristic: relaxation
    heuristic_options: {sweeps: 1}
    draws: 100
    population: 2000
    theta: 0.05
    max_nodes: 100000
    job_seconds: 60
    job_megabytes: 400
    smoke: {size: 16, repeats: 1, draws: 4, job_seconds: 5}
    full: {repeats: 400, jobs: 2, job_seconds: 300}

  unsmoothed: # Fig 8b with no pseudocounts
    function: weights.draw
    instance: sss_independent
    estimator: rao-blackwell-unsmoothed
    beta: 1.0
    heuristic: exact
    draws: 20
    job_seconds: 5
    job_megabytes: 400
    smoke: {draws: 2}

  chain: # Fig 9
    function: weights.annealed
    instance: sss_chain
    over: {steps: [1, 5, 20, 100]}
    repeats: 2
    beta: 1.0
    sweeps: 1
    draws: 50
    population: 2000
    theta: 0.05
    max_nodes: 100000
    job_seconds: 25
    job_megabytes: 400
    smoke: {repeats: 1, draws: 4, job_seconds: 5}
    full: {repeats: 100, jobs: 5, job_seconds: 150}

  sk: # Fig 10
    function: weights.annealed
    instance: sss_sk
    over: {steps: [1, 5, 20, 100]}
    repeats: 2
    beta: 1.6
    sweeps: 6
    draws: 50
    population: 2000
    theta: 0.05
    max_nodes: 100000
    jobs: 2
    job_seconds: 35
    job_megabytes: 400
    smoke: {repeats: 1, draws: 4, jobs: 1, job_seconds: 5}
    full: {repeats: 100, jobs: 20, job_seconds: 180}

  cube: # Fig 11
    function: weights.annealed
    instance: sss_cube
    over: {steps: [1, 5, 20, 200]}
    repeats: 2
    beta: 1.6
    sweeps: 6
    draws: 50
    population: 2000
    theta: 0.05
    max_nodes: 100000
    jobs: 2
    job_seconds: 70
    job_megabytes: 400
    smoke: {repeats: 1, draws: 4, population: 128, jobs: 1, job_seconds: 5}
    full: {repeats: 100, jobs: 25, job_seconds: 200}

  reference: # an independent log Z for Figs 10 and 11
    function: weights.reference
    over: {instance: [sss_sk, sss_cube]}
    repeats: 16
    beta: 1.6
    population: 512
    sweeps: 1000
    runs: 2
    job_seconds: 10
    job_megabytes: 400
    smoke: {repeats: 2, population: 64, sweeps: 50, job_seconds: 5}
    full: {repeats: 64, population: 4096, job_seconds: 480}

  scaling: # Appendix 9.2
    function: scaling.uniform
    over: {size: [25, 50, 100], scaled: [false, true]}
    draws: 400
    population: 500
    theta: 0.05
    job_seconds: 25
    job_megabytes: 400
    smoke: {draws: 4, job_seconds: 5}
    full: {over: {size: [25, 50, 100, 200]}, draws: 3000, jobs: 8, job_seconds: 400}

  partitioned: # Appendix 9.1
    function: weights.partitioned
    over: {side: [8, 12, 16], division: [whole, recursive, blocks]}
    beta: 1.0
    steps: 30
    sweeps: 1
    exact_width: 4
    draws: 100
    population: 512
    job_seconds: 15
    job_megabytes: 400
    smoke: {over: {side: [4, 6]}, draws: 4, exact_width: 2, job_seconds: 5}
    full: {over: {side: [8, 12, 16, 20]}, draws: 3000, jobs: 12, job_seconds: 400}

  heuristics: # a name, or the import path of a callable or a dimod sampler
    function: weights.draw
    instance: sss_torus
    over:
      heuristic: [exact, annealing, relaxation, perturb-and-map, local-search, "dimod:RandomSampler"]
    beta: 1.0
    draws: 100
    population: 512
    job_seconds: 10
    job_megabytes: 400
    smoke: {draws: 4, population: 64, job_seconds: 5}
    full: {draws: 5000, population: 2000, jobs: 6, job_seconds: 600}

  mcmc: # Algorithm 2
    function: checks.chain
    instance: sss_tiny
    over: {heuristic: [relaxation, perturb-and-map]}
    repeats: 6
    beta: 1.0
    estimator: bayes
    draws: 1000
    population: 3
    theta: 5.0
    job_seconds: 35
    job_megabytes: 400
    smoke: {repeats: 1, draws: 40, job_seconds: 5}
    full: {repeats: 32, draws: 10000, jobs: 8, job_seconds: 130}

  reads: # our variant on reads that were already collected
    function: reads.errors
    instance: sss_torus
    over: {source: [reads, calls], effort: [10, 30, 100, 300]}
    beta: 1.0
    sweeps: 30
    job_seconds: 15
    job_megabytes: 400
    smoke: {over: {effort: [10]}, job_seconds: 5}
    full: {over: {effort: [10, 30, 100, 300, 1000, 3000]}, job_seconds: 60}

  losses: # Section 3.3.2, on grown subtrees
    function: checks.subtree_losses
    subtrees: 300
    job_seconds: 10
    job_megabytes: 400
    smoke: {subtrees: 2, job_seconds: 5}
    full: {subtrees: 5000, job_seconds: 120}

  balance: # Proposition 2, on exact transition matrices
    function: balance.transitions
    size: 2
    repeats: 4
    beta: 1.0
    job_seconds: 5
    job_megabytes: 400
    smoke: {repeats: 1}
    full: {size: 3, repeats: 8, job_seconds: 60}

  against_annealing: # Section 7's "polynomially more work", with a new instance in each cell
    function: scaling.against_annealing
    over: {size: [12, 24, 48, 96]}
    repeats: 8
    beta: 1.0
    draws: 20
    runs: 10
    job_seconds: 40
    job_megabytes: 400
    smoke: {over: {size: [12, 24]}, repeats: 1, draws: 4, runs: 3, job_seconds: 5}
    full: {over: {size: [12, 24, 48, 96, 192]}, repeats: 40, jobs: 8, job_seconds: 280}

  sampled_blocks: # draws on the partition of Fig 12
    function: partitions.sampled_blocks
    blocks: {shape: [14, 14, 14], pieces: 3, exact_width: 24}
    beta: 0.15
    draws: 8
    population: 2000
    theta: 0.0125
    sweeps: 3
    job_seconds: 50
    job_megabytes: 1100
    smoke: {blocks: {shape: [5, 5, 3], pieces: 2, exact_width: 4}, draws: 2, job_seconds: 5}
    full: {draws: 100, job_seconds: 550}

  theory: # statements of Sections 3, 4 and 7 that have no figure
    function: theory.everything
    instance: sss_small
    draws: 100
    runs: 40
    job_seconds: 45
    job_megabytes: 400
    smoke: {draws: 4, runs: 2, job_seconds: 5}
    full: {runs: 400, job_seconds: 420}
