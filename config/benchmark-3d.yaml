# Printable 3D cases, which benchmarks/parts3d.py audits. docs/methods/gains.md says which of them
# the method was tuned on.
study: benchmark-3d

defaults:
  bruggeman: modified
  mesh.dimension: 3
  optimizer.iterations: 120

cases:
  - {name: tune-r1, model: redox, tau: 0.005, delta: 1, mu: 0.1, mesh.size: 0.05,
     geometry: {width: 1.2}, manufacturing: {min_feature: 0.15}}
  - {name: tune-r2, model: redox, tau: 0.05, delta: 1, mu: 0.3, mesh.size: 0.04,
     geometry: {width: 0.5, repeat: true}, manufacturing: {min_feature: 0.12}}
  - {name: tune-s1, model: supercapacitor, tau: 0.3, xi: 0.02, min_energy: 0.35, mesh.size: 0.04,
     geometry: {width: 1.4, collector_width: 0.35, membrane_width: 1.4},
     manufacturing: {min_feature: 0.12}}
  - {name: tune-s2, model: supercapacitor, tau: 0.05, xi: 0.01, min_energy: 0.5, mesh.size: 0.045,
     geometry: {width: 1.3}, manufacturing: {min_feature: 0.135, max_material: 0.65}}

  - {name: held-r1, model: redox, tau: 0.02, delta: 1.5, mu: 0.3, mesh.size: 0.04,
     geometry: {width: 1.3, collector_width: 1.3, membrane_width: 0.4},
     manufacturing: {min_feature: 0.12}}
  - {name: held-r2, model: redox, tau: 0.3, delta: 1, mu: 0.2, mesh.size: 0.045,
     geometry: {width: 1.5, collector_width: 0.4, membrane_width: 1.5},
     manufacturing: {min_feature: 0.135, max_material: 0.5}}
  - {name: held-s1, model: supercapacitor, tau: 0.02, xi: 0.03, min_energy: 0.3, mesh.size: 0.04,
     geometry: {width: 1.2, collector_width: 0.7, membrane_width: 0.7},
     manufacturing: {min_feature: 0.12}}
  - {name: held-s2, model: supercapacitor, tau: 0.05, xi: 0.02, min_energy: 0.4, mesh.size: 0.033,
     geometry: {width: 0.45, repeat: true}, manufacturing: {min_feature: 0.1}}

  - {name: check-r, model: redox, tau: 0.1, delta: 2, mu: 0.15, mesh.size: 0.043,
     geometry: {width: 1.4, collector_width: 0.45, membrane_width: 0.45},
     manufacturing: {min_feature: 0.13}}
  - {name: check-s, model: supercapacitor, tau: 0.1, xi: 0.015, min_energy: 0.35, mesh.size: 0.042,
     geometry: {width: 1.25, collector_width: 1.25, membrane_width: 0.4},
     manufacturing: {min_feature: 0.126}}
