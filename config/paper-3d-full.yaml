# The paper's two 3D electrodes (Figure 15) at its filter radius, and with more vertices than its
# mesh has. It needs 11 GB on two cores.
study: paper-3d-full
compare_with_paper: true

defaults:
  bruggeman: modified
  mesh: {kind: grid, dimension: 3, size: 0.0096}
  filter_radius: 0.01
  solver: {tolerance: 1e-4}  # the paper's
  ranks: 2
  compare: {fins: false}
  optimizer: {levels: 3, checkpoint_seconds: 120}

cases:
  - {name: redox, model: redox, tau: 0.005, delta: 25, mu: 5}
  - name: supercapacitor
    model: supercapacitor
    tau: 0.05
    xi: 0.01
    min_energy: 0.5
    time_steps: 20
    ramp_lag: true
    optimizer: {regrow: true}
