# A whole supercapacitor, with both electrodes, that stores the most. The values are illustrative.
# Check it with `poretop check FILE`, and run it with `poretop run FILE`.

study: my-cell  # Results go to results/my-cell/.

cases:
  - name: cell
    model: supercapacitor-cell
    porosity: 0.7  # of the porous material
    cell:
      thickness: 3 mm  # from one collector to the other
      electrolyte_conductivity: 100 mS/cm
      macmullin_number: 100  # Ions move in the material this many times worse than outside it.
      effective_solid_conductivity: 1 S/cm
      volumetric_capacitance: 50 F/cm³
      scan_rate: 50 mV/s  # A list, such as [20, 50 mV/s], makes a case for each value.
      voltage_window: 1 V  # of the whole cell
    # positive: {volumetric_capacitance: 80 F/cm³}  # where it differs from the negative
    # Tabs on both faces. Leave collector_width out for whole faces, or add `collectors: coplanar`.
    geometry: {width: 5 mm, depth: 10 mm, collector_width: 1 mm}
    manufacturing: {min_feature: 250 µm, min_gap: 200 µm}  # walls and channels; between the two
    # min_efficiency: 0.5
    # experiments: {impedance: true, voltammetry: true, cycling: true}  # what you would measure
    # design: {negative: mine-negative.stl, positive: mine-positive.stl}  # simulate your own pair
