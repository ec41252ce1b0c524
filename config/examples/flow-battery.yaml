# A printed carbon electrode for a flow battery. The values are illustrative, not measured.
study: flow-battery

cases:
  - name: printed-carbon
    model: redox
    porosity: 0.6
    bruggeman: 0.1  # ions move ten times slower than Bruggeman's law says
    cell:
      thickness: 2 mm
      electrolyte_conductivity: 300 mS/cm
      solid_conductivity: 10 S/cm
      specific_area: 2000 cm²/cm³
      exchange_current_density: 0.5 mA/cm²
      current_density: 100 mA/cm²
      temperature: 25 °C
      transfer_coefficient: 0.5
    geometry: {width: 4 mm, collector_width: 4 mm, membrane_width: 4 mm, depth: 10 mm}
    mesh: {size: 25 µm}
    manufacturing: {min_feature: 200 µm, base_plate: 300 µm}
