# A redox electrode with the least overpotential at a steady current. The values are illustrative.
# Check it with `poretop check FILE`, and run it with `poretop run FILE`.

study: my-electrode  # Results go to results/my-electrode/.

cases:
  - name: electrode
    model: redox
    porosity: 0.6  # of the porous material
    bruggeman: 0.1  # Ions move in it this many times as well as Bruggeman's law says.
    cell:
      thickness: 2 mm
      electrolyte_conductivity: 300 mS/cm
      solid_conductivity: 10 S/cm
      specific_area: 2000 cm²/cm³
      exchange_current_density: 0.5 mA/cm²
      current_density: 100 mA/cm²  # A list, such as [50, 100 mA/cm²], makes a case for each value.
      temperature: 25 °C
      transfer_coefficient: 0.5
    geometry: {repeat: true, width: 1.2 mm, repeats: 5, depth: 10 mm}  # a unit cell of a wide one
    mesh: {size: 50 µm}
    manufacturing: {min_feature: 200 µm, base_plate: 300 µm}  # the thinnest wall and channel
    # experiments: {impedance: true}  # It needs cell.double_layer_capacitance, such as 10 µF/cm².
    # fit: {measured: flat.mpt, keys: [cell.exchange_current_density, bruggeman], area: 1 cm²}
