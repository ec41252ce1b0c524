# Both models on a coarse mesh.
study: quick

defaults:
  filter_radius: 0.02
  mesh: {size: 0.025}
  optimizer: {iterations: 90}

cases:
  - {name: roots, model: redox, bruggeman: modified, tau: 0.005, delta: 1, mu: 0.1}
  - {name: pillars, model: supercapacitor, bruggeman: modified, tau: 0.05, xi: 0.01, min_energy: 0.5}
