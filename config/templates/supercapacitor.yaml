# A supercapacitor electrode with the least loss while charging. The values are illustrative.
# Check it with `poretop check FILE`, and run it with `poretop run FILE`.

study: my-supercapacitor  # Results go to results/my-supercapacitor/.

cases:
  - name: electrode
    model: supercapacitor
    porosity: 0.7  # of the porous material
    bruggeman: 0.05  # Ions move in it this many times as well as Bruggeman's law says.
    min_energy: 0.5  # Store at least this share of what a fully charged monolith holds.
    cell:
      thickness: 1 mm
      electrolyte_conductivity: 50 mS/cm
      solid_conductivity: 2 S/cm
      specific_area: 300 m²/cm³
      double_layer_capacitance: 10 µF/cm²
      scan_rate: 5 mV/s  # A list, such as [2, 5 mV/s], makes a case for each value.
      voltage_window: 1.25 V
    geometry: {repeat: true, width: 0.6 mm, repeats: 5, depth: 10 mm}  # a unit cell of a wide one
    mesh: {size: 25 µm}
    manufacturing: {min_feature: 100 µm, base_plate: 200 µm}  # the thinnest wall and channel
    # experiments: {impedance: true, voltammetry: true, cycling: true}  # what you would measure
    # compare: {measured: part.mpt, electrode_area: 1 cm²}  # what you did measure of the part
    # In place of bruggeman, specific_area and double_layer_capacitance, `cell` can have
    # `tortuosity: 24` and `volumetric_capacitance: 30 F/cm³`. Or fit those to a flat sample:
    # fit:
    #   measured: flat.mpt
    #   keys: [cell.volumetric_capacitance, cell.tortuosity]
    #   thickness: 0.3 mm
    #   area: 0.785 cm²
