# The 32 optimised 2D electrodes of Roy, Salazar de Troya, Worsley and Beck (2022).
study: paper
compare_with_paper: true

defaults:
  porosity: 0.5
  filter_radius: 0.01
  mesh: {dimension: 2, size: 0.0125}
  optimizer: {iterations: 300}
  time_steps: 200
  ramp_lag: true  # as in the authors' code; see docs/methods/reproduction.md

cases:
  - {name: fig4, model: redox, bruggeman: original, tau: 0.5, delta: [1, 25], mu: [0.1, 5]}
  - {name: fig5, model: redox, bruggeman: original, tau: 0.1, delta: [1, 25], mu: [0.1, 5]}
  - {name: fig6, model: redox, bruggeman: modified, tau: 0.5, delta: [1, 25], mu: [0.1, 5]}

  - &figure7 {name: fig7, model: redox, bruggeman: modified, tau: 0.005, delta: [1, 25], mu: [5]}
  - {<<: *figure7, delta: [25], mu: [0.1]}
  # Figure 8 shows this one on its way.
  - {<<: *figure7, delta: [1], mu: [0.1], optimizer: {snapshot_every: 5}}

  - &figure10
    name: fig10
    model: supercapacitor
    bruggeman: original
    min_energy: 0.2
    tau: [0.05, 0.005]
    xi: [0.1, 0.01]
  - {<<: *figure10, name: fig11, min_energy: 0.5}

  - &figure12 {<<: *figure10, name: fig12, bruggeman: modified, xi: [0.1]}
  - {<<: *figure12, tau: [0.005], xi: [0.01]}
  # The paper starts this one from 0.5, and the others from 0.6.
  - {<<: *figure12, tau: [0.05], xi: [0.01], optimizer: {initial_density: 0.5}}

  - {<<: *figure10, name: fig13, bruggeman: modified, min_energy: 0.5}
