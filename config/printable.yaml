# The paper's Figures 7a and 13c, with no wall or channel under 0.075 thicknesses.
study: printable

defaults:
  bruggeman: modified
  manufacturing: {min_feature: 0.075}

cases:
  - {name: roots, model: redox, tau: 0.005, delta: 1, mu: 0.1}
  - {name: pillars, model: supercapacitor, tau: 0.05, xi: 0.01, min_energy: 0.5}
