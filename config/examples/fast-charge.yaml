# Laser grooves in a thick graphite anode, for the most charge in 15 minutes without plating.
study: fast-charge

cases:
  - name: anode
    model: lithium-ion
    parameters: graphite-nmc811.json
    # These overrides are illustrative: an anode with room for what the laser removes, and with the
    # slow pores of flakes that lie flat.
    negative: {thickness: 100 µm, transport_efficiency: 0.05}
    protocol: {kind: charge, current_density: 15 mA/cm², time: 15 min, from_soc: 0.1}
    structure: negative
    geometry: {width: 80 µm, repeats: 4}
    manufacturing: {min_feature: 12 µm, max_removed: 0.2, process: laser}
