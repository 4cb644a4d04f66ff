# Chen, Rosenthal, Dote, Tamura and Sheikholeslami, arXiv:2210.10513.
#
# `chains` gives each chain the multiple of `sizes` that it runs. A name such as systematic-8-100
# means systematic sets of 8 neighbors, with L0 = 100. An experiment's runs are `repeats` times
# `runs`; every repeat times all its chains in turn, in batches of `timed_samples`.

instances:
  # The paper does not give its matrices. This is `ensemble.typical_seed` of the seeds 0 to 99: it
  # accepts 0.26% of the proposals, where their median is 0.23%.
  pns_qubo: {generator: gaussian_qubo, size: 16, deviation: 10, seed: 93}
  pns_cold_qubo: {generator: gaussian_qubo, size: 16, deviation: 10, seed: 5}
  pns_mild_qubo: {generator: gaussian_qubo, size: 16, deviation: 1, seed: 0}
  # The sparse model of config/comparison.yaml.
  pns_glass: {generator: spin_glass, shape: [8, 8], field: 0.3, seed: 1, smoke: {shape: [5, 5]}}
  pns_large_glass: {generator: spin_glass, shape: [16, 16], field: 2, seed: 1, smoke: {shape: [6, 6]}}

experiments:
  triangle:
    function: basic.triangle
    samples: 1000000
    repeats: 20
    job_seconds: 10
    job_megabytes: 350
    smoke: {samples: 10000, repeats: 2}

  cube:
    function: basic.cube
    chains: {rejection-free: 1, basic-1: 1, basic-2: 1, basic-3: 1}
    sizes: [50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 1000, 1500, 2000, 2500, 3000, 3500,
            4000, 4500, 5000, 5500, 6000, 6500, 7000, 7500]
    runs: 100
    repeats: 10
    timed_samples: 400000
    job_seconds: 5
    job_megabytes: 350
    smoke: {sizes: [50, 500, 5000], runs: 16, repeats: 2, timed_samples: 50000}

  qubo:
    function: qubo.convergence
    instance: pns_qubo
    chains:
      metropolis: 1
      rejection-free: 40
      systematic-2-100: 30
      systematic-4-100: 30
      systematic-6-100: 30
      systematic-8-100: 30
      systematic-10-100: 30
      systematic-12-100: 30
      systematic-14-100: 30
      random-4-100: 30
      random-8-100: 30
      systematic-8-10: 30
      systematic-8-50: 30
      systematic-8-500: 30
      systematic-8-1000: 30
    sizes: [100, 200, 400, 800, 1600, 3200, 6400, 12800, 25600, 51200, 102400]
    runs: 40
    repeats: 25
    timed_samples: 2000000
    jobs: 2
    job_seconds: 65
    job_megabytes: 350
    smoke: {sizes: [100, 200, 400, 800], runs: 16, repeats: 2, timed_samples: 100000, jobs: 1,
            job_seconds: 10}

  # Figures 4 and 7 on a second matrix of your choice. It runs only when its file is asked for.
  cold:
    function: qubo.convergence
    instance: pns_cold_qubo
    chains:
      metropolis: 1
      systematic-8-10: 30
      systematic-8-50: 30
      systematic-8-100: 30
      systematic-8-500: 30
      systematic-8-1000: 30
    sizes: [25600, 51200, 102400]
    runs: 100
    repeats: 10
    timed_samples: 32000000
    job_seconds: 30
    job_megabytes: 350
    smoke: {sizes: [200, 400, 800], runs: 16, repeats: 2, timed_samples: 100000, job_seconds: 10}

  vote:
    function: qubo.vote
    over:
      instance_seed: &hundred_seeds [
        0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19,
        20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39,
        40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52, 53, 54, 55, 56, 57, 58, 59,
        60, 61, 62, 63, 64, 65, 66, 67, 68, 69, 70, 71, 72, 73, 74, 75, 76, 77, 78, 79,
        80, 81, 82, 83, 84, 85, 86, 87, 88, 89, 90, 91, 92, 93, 94, 95, 96, 97, 98, 99]
    size: 16
    deviation: 10
    chains: {systematic-8-100: 30, random-8-100: 30}
    sizes: [100, 200, 400, 800, 1600]
    runs: 400
    batches: 40
    job_seconds: 15
    job_megabytes: 350
    smoke: {over: {instance_seed: [0, 1, 2, 3]}, runs: 16, batches: 2}
    full: {sizes: [100, 200, 400, 800, 1600, 3200, 6400, 12800, 25600, 51200, 102400], runs: 1000,
           jobs: 10, job_seconds: 150}

  # The claims on Figures 4 to 7 are judged on these matrices.
  ensemble:
    function: ensemble.convergence
    over: {instance_seed: *hundred_seeds}
    size: 16
    deviation: 10
    chains:
      metropolis: 1
      rejection-free: 1
      systematic-2-100: 1
      systematic-4-100: 1
      systematic-6-100: 1
      systematic-8-100: 1
      systematic-10-100: 1
      systematic-12-100: 1
      systematic-14-100: 1
      random-8-100: 1
      systematic-8-10: 1
      systematic-8-50: 1
      systematic-8-500: 1
      systematic-8-1000: 1
    sizes: [102400]
    runs: 192
    timed_samples: 8000000
    jobs: 2
    job_seconds: 55
    job_megabytes: 350
    smoke: {over: {instance_seed: [0, 1, 2, 3]}, sizes: [3200], runs: 16, timed_samples: 50000,
            jobs: 1, job_seconds: 10}
    full: {sizes: [768000, 1536000], jobs: 10, job_seconds: 110}

  # Whether the gains grow with the dimension, and as the target gets more peaked.
  growth:
    function: ensemble.growth
    over:
      size: [4, 16]
      deviation: [1, 4]
      instance_seed: &thirty_seeds [
        0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14,
        15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
    block: 100
    samples: 25000
    runs: 48
    job_seconds: 10
    job_megabytes: 350
    smoke: {over: {instance_seed: [0, 1]}, samples: 1000, runs: 16}

  flat:
    function: qubo.flat
    size: 16
    chains: {metropolis: 1, rejection-free: 1, systematic-8-100: 1}
    repeats: 10
    timed_samples: 1000000
    job_seconds: 5
    job_megabytes: 350
    smoke: {repeats: 2, timed_samples: 50000}

  donut:
    function: donut.moments
    mean: 9
    deviation: 0.1
    chains: {metropolis: 1, gaussian-50-1000: 20, gaussian-50-100: 1}
    sizes: [50000, 100000, 150000, 300000, 450000, 600000, 750000, 900000, 1050000, 1200000,
            1350000, 1500000]
    runs: 100
    repeats: 10
    timed_samples: 8000000
    jobs: 2
    job_seconds: 50
    job_megabytes: 350
    smoke: {sizes: [5000, 10000, 30000], runs: 16, repeats: 2, timed_samples: 200000, jobs: 1,
            job_seconds: 10}

  burn_in:
    function: burn_in.end_states
    instance: pns_mild_qubo
    burn_ins:
      rejection-free: {first: 20, last: 1000, ratio: 20}
      systematic-8-100: {first: 40, last: 1500, ratio: 40}
    spacing: 10
    runs: 100000
    batches: 10
    timed_samples: 300000
    job_seconds: 45
    job_megabytes: 550
    smoke: {spacing: 120, runs: 2000, batches: 2, timed_samples: 30000, job_seconds: 10}

  # The claims on Figure 11 are judged on these matrices, up to the sizes of the paper's text.
  hybrids:
    function: ensemble.hybrids
    over: {instance_seed: *thirty_seeds}
    size: 16
    deviation: 1
    burn_ins:
      rejection-free: {first: 20, last: 200, ratio: 20}
      systematic-8-100: {first: 40, last: 600, ratio: 40}
    points: 8
    runs: 20000
    job_seconds: 30
    job_megabytes: 350
    smoke: {over: {instance_seed: [0, 1]}, points: 3, runs: 2000, job_seconds: 10}
    full: {points: 15, runs: 100000, jobs: 3, job_seconds: 110}

  selection:
    function: selection.timing
    over: {size: [16, 128, 1024]}
    repeats: 10
    timed_samples: 200000
    job_seconds: 5
    job_megabytes: 350
    smoke: {repeats: 2, timed_samples: 20000}

  lanes:
    function: lanes.scaling
    over: {field: [1, 20], size: [64, 256, 1024, 4096]}
    instance_seed: 0
    lanes: [16, 64, 256]
    block_sweeps: [1, 4, 16, 64]
    doublings: 9
    runs: 8
    jobs: 2
    job_seconds: 40
    job_megabytes: 350
    smoke: {over: {size: [64, 512]}, doublings: 4, runs: 2, jobs: 1, job_seconds: 10}
    full: {doublings: 12, runs: 16, jobs: 8, job_seconds: 330}

  bits:
    function: qubo.precision
    instance: pns_qubo
    bits: [3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16]
    chain: systematic-8-100
    samples: 1000000
    runs: 64
    deviation: 10
    instances: 100
    job_seconds: 10
    job_megabytes: 350
    smoke: {bits: [4, 8, 16], samples: 10000, runs: 16, instances: 5}

  # Our additions to the paper.
  exchange:
    function: beyond.exchange
    instance: pns_glass
    beta: 3
    lanes: [16, 64]
    draws: [50, 200, 800]
    thin: 4096
    repeats: 5
    job_seconds: 40
    job_megabytes: 350
    smoke: {draws: [10, 40], thin: 512, repeats: 2, job_seconds: 15}
    full: {draws: [50, 200, 800, 3200, 12800], repeats: 10, jobs: 10, job_seconds: 130}

  advice:
    function: beyond.advice
    instance: pns_large_glass
    beta: 0.5
    device_lanes: 32
    switch_cycles: 10
    seconds: 6
    job_seconds: 15
    job_megabytes: 350
    smoke: {seconds: 0.5, job_seconds: 10}
    full: {seconds: 60, job_seconds: 90}
