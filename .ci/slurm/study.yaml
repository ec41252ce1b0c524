study: cluster

defaults:
  bruggeman: modified
  filter_radius: 0.06
  mesh: {size: 0.1}
  optimizer: {iterations: 10}
  compare: {fins: false, curve: false}

cases:
  - {name: twin, model: redox, tau: 0.05, delta: 2, mu: 3, ranks: [1, 2]}
