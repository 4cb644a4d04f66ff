studies:
  cubic_glass:
    description: >-
      The ±J spin glass on a periodic cubic lattice. The spin-glass Binder ratios of different sizes
      meet near the transition, which simulations of far larger lattices put at temperature 1.10.
      They differ so little below it that these few instances cannot show them crossing.
    generator: bimodal_spin_glass
    parameters: {periodic: true}
    over:
      shape: [[4, 4, 4], [6, 6, 6]]
    instances: 600
    temperatures: {first: 0.8, last: 1.6, count: 9}
    methods: [population]
    options:
      population: {population: 256, sweeps: 512, runs: 4, plain: true}
    plot: [glass_binder, overlap2]
    transition: 1.10
