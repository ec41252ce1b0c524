# A flow-through electrode at two states of charge. Run it with `poretop run study.yaml`.
study: flow

cases:
  - name: felt
    model: flow_through.py:FlowThrough
    inlet_concentration: [300 mol/m³, 750 mol/m³]
    velocity: 2 cm/s
    cell: {thickness: 3 mm}
    geometry: {width: 12 mm, collector_width: 12 mm, membrane_width: 12 mm}
    mesh: {size: 0.15 mm}
    filter_radius: 0.15 mm
    optimizer: {iterations: 60, initial_density: 0.9}
