# The anode of fast-charge.yaml in 3D, where a laser with a wider beam can drill holes.
study: fast-charge-3d

cases:
  - name: anode
    model: lithium-ion
    parameters: graphite-nmc811.json
    negative: {thickness: 100 µm, transport_efficiency: 0.05}
    protocol: {kind: charge, current_density: 15 mA/cm², time: 15 min, from_soc: 0.1}
    mesh: {dimension: 3}
    geometry: {width: 66 µm, repeats: 4}
    manufacturing: {min_feature: 20 µm, max_removed: 0.2, process: laser}
