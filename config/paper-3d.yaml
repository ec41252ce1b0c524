# The paper's two 3D electrodes (Figure 15), in a few minutes, with cells three times too large.
study: paper-3d
compare_with_paper: true

defaults:
  bruggeman: modified
  mesh: {kind: grid, dimension: 3, size: 0.028}
  filter_radius: 0.02
  solver: {tolerance: 1e-4}  # the paper's

cases:
  - {name: redox, model: redox, tau: 0.005, delta: 25, mu: 5, as_built: true}
  - name: supercapacitor
    model: supercapacitor
    tau: 0.05
    xi: 0.01
    min_energy: 0.5
    time_steps: 20
    ramp_lag: true
