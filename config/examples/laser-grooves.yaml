# Grooves as a laser cuts them, at three pitches, charged as a charger does it.
study: laser-grooves

cases:
  - name: grooves
    model: lithium-ion
    parameters: graphite-nmc811.json
    # These overrides are illustrative: flakes that lie flat let ions pass more easily sideways.
    negative: {thickness: 100 µm, transport_efficiency: 0.05, in_plane_transport_efficiency: 0.13}
    protocol: {kind: cc-cv, c_rate: 1, from_soc: 0.1, to_soc: 0.6}
    design:
      grooves: {pitch: [80 µm, 120 µm, 200 µm], width: 20 µm, floor_width: 8 µm, depth: 80 µm}
