# Twelve printable cases over the paper's ranges. Settings of the method were tuned on the half
# named `tune`, and never on the half named `held`. benchmarks/parts.py audits the results.
study: benchmark-parts

defaults:
  bruggeman: modified

cases:
  - {name: tune-r1, model: redox, tau: 0.005, delta: 1, mu: 0.1, mesh.size: 0.01875,
     manufacturing: {min_feature: 0.075}}
  - {name: tune-r2, model: redox, tau: 0.1, delta: 25, mu: 2, mesh.size: 0.0225,
     manufacturing: {min_feature: 0.09}}
  - {name: tune-r3, model: redox, tau: 0.5, delta: 1, mu: 5, mesh.size: 0.015,
     manufacturing: {min_feature: 0.06, max_material: 0.4}}
  - {name: tune-s1, model: supercapacitor, tau: 0.05, xi: 0.01, min_energy: 0.5, mesh.size: 0.01875,
     manufacturing: {min_feature: 0.075}}
  - {name: tune-s2, model: supercapacitor, tau: 0.005, xi: 0.1, min_energy: 0.2, mesh.size: 0.025,
     manufacturing: {min_feature: 0.1}}
  - {name: tune-s3, model: supercapacitor, tau: 0.02, xi: 0.03, min_energy: 0.35, mesh.size: 0.015,
     manufacturing: {min_feature: 0.06, max_material: 0.5}}

  - {name: held-r1, model: redox, tau: 0.02, delta: 3, mu: 1, mesh.size: 0.0175,
     manufacturing: {min_feature: 0.07}}
  - {name: held-r2, model: redox, tau: 0.005, delta: 25, mu: 5, mesh.size: 0.0125,
     manufacturing: {min_feature: 0.05}}
  - {name: held-r3, model: redox, tau: 0.1, delta: 5, mu: 0.1, mesh.size: 0.025,
     manufacturing: {min_feature: 0.1, max_material: 0.35}}
  - {name: held-s1, model: supercapacitor, tau: 0.005, xi: 0.01, min_energy: 0.2, mesh.size: 0.0125,
     manufacturing: {min_feature: 0.05}}
  - {name: held-s2, model: supercapacitor, tau: 0.05, xi: 0.1, min_energy: 0.4, mesh.size: 0.02,
     manufacturing: {min_feature: 0.08}}
  - {name: held-s3, model: supercapacitor, tau: 0.01, xi: 0.02, min_energy: 0.5, mesh.size: 0.0225,
     manufacturing: {min_feature: 0.09, max_material: 0.65}}
