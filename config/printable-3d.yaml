# A printable 3D electrode, compared with fins, holes and pillars.
study: printable-3d

cases:
  - name: roots
    model: redox
    bruggeman: modified
    tau: 0.005
    delta: 1
    mu: 0.1
    geometry: {width: 1.2}
    mesh: {dimension: 3, size: 0.05}
    manufacturing: {min_feature: 0.15}
    optimizer: {iterations: 120}
