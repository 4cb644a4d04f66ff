studies:
  square_lattice:
    description: >-
      The Ising ferromagnet on a square torus. The Binder ratios of different sizes cross near the
      transition, which is known exactly: beta = log(1 + sqrt 2) / 2 = 0.4407.
    generator: ising_ferromagnet
    parameters: {periodic: true}
    over:
      shape: [[8, 8], [16, 16], [32, 32]]
    betas: {first: 0.40, last: 0.48, count: 17}
    methods: [population]
    plot: [binder, susceptibility, heat_capacity]
    transition: 0.4407
