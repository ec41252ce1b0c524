# The paper's two 3D electrodes (Figure 15) on its six million tetrahedra. See docs/cluster.md.
study: paper-3d-full
compare_with_paper: true

defaults:
  bruggeman: modified
  mesh: {dimension: 3, size: 0.00905}
  filter_radius: 0.01
  solver: {tolerance: 1e-4}  # the paper's
  compare: {fins: false}
  ranks: 16
  optimizer: {checkpoint_seconds: 600}

cases:
  - {name: redox, model: redox, tau: 0.005, delta: 25, mu: 5}
  - name: supercapacitor
    model: supercapacitor
    tau: 0.05
    xi: 0.01
    min_energy: 0.5
    time_steps: 20
    ramp_lag: true
