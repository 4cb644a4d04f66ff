# All the methods on the same models. Each effort multiplies a method's least amount of work.

instances:
  comparison_sparse: {generator: spin_glass, shape: [8, 8], field: 0.3, seed: 1, smoke: {shape: [3, 3]}}
  comparison_dense: {generator: sherrington_kirkpatrick, size: 24, field: 0.1, seed: 1, smoke: {size: 8}}

experiments:
  log_z:
    function: errors.log_z
    over:
      instance: [comparison_sparse, comparison_dense]
      beta: [0.1, 3.0]
      method: [population, tempering, sss, parallel]
    efforts: [1, 3, 9]
    runs: 6
    job_seconds: 140
    job_megabytes: 400
    smoke: {efforts: [1, 2], runs: 2, job_seconds: 10}
    full: {efforts: [1, 3, 9, 27], runs: 20, jobs: 12, job_seconds: 330}
  hard:
    function: errors.hard_log_z
    over:
      model: [assignment, machine, lattice]
      method: [population, plain, tempering, sss]
    sizes: {assignment: 12, machine: 200, lattice: 32}
    sweeps: 1200
    efforts: [1, 3]
    runs: 3
    job_seconds: 150
    job_megabytes: 400
    smoke: {sizes: {assignment: 3, machine: 8, lattice: 4}, sweeps: 100, runs: 2, job_seconds: 15}
    full: {efforts: [1, 3, 9, 27], runs: 10, jobs: 12, job_seconds: 400}
  marginals:
    function: errors.marginals
    over:
      instance: [comparison_sparse, comparison_dense]
      beta: [0.1, 3.0]
      method: [population, tempering, sss, metropolis, rejection-free, pns]
    efforts: [1, 3, 9]
    runs: 6
    job_seconds: 200
    job_megabytes: 400
    smoke: {efforts: [1, 2], runs: 2, job_seconds: 10}
    full: {efforts: [1, 3, 9, 27], runs: 20, jobs: 20, job_seconds: 330}
