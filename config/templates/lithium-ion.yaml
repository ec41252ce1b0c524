# A pattern in a lithium-ion electrode, for the most charge in a given time without plating.
# Check it with `poretop check FILE`, and run it with `poretop run FILE`.

study: my-cell  # Results go to results/my-cell/.

cases:
  - name: anode
    model: lithium-ion
    parameters: ../examples/graphite-nmc811.json  # Put your own BPX file here.
    # Values in place of the file's; also for `separator` and `positive`. These are illustrative.
    negative: {thickness: 100 µm, transport_efficiency: 0.05}
    protocol:
      kind: charge  # or cc-cv, as a charger does it; or discharge, for the most energy
      c_rate: 3  # the limit; or a current_density
      time: 15 min
      from_soc: 0.1
      plating_margin: 0 mV
    structure: negative  # positive, both, or none to simulate the flat cell only
    geometry: {width: 100 µm}  # the unit cell. A list, such as [60 µm, 100 µm], tries each.
    manufacturing: {min_feature: 20 µm, max_removed: 0.2, process: laser}
    # mesh: {dimension: 3}  # allows holes
    # fit: {measured: discharge.csv, keys: [negative.transport_efficiency]}  # from a cycler
