# An electrode in a shape of one's own, beside straight fins in the same shape.
study: own-geometry

defaults:
  model: redox
  bruggeman: modified
  tau: 0.005
  delta: 1
  mu: 0.1
  cell: {thickness: 2 mm}
  mesh: {file: tapered.geo, unit: mm, size: 40 µm}
  filter_radius: 30 µm

cases:
  - {name: optimised, optimizer: {iterations: 150}, as_built: true}
  - {name: fins, design: {fins: {pitch: 0.4 mm, fill: 0.6, height: 1.9 mm}}}
