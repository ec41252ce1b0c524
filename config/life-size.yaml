# A carbon supercapacitor at the size that a laboratory prints, beside the lattices that it would
# print today. The values are illustrative, not measured.
study: life-size

cases:
  - name: carbon
    model: supercapacitor
    porosity: 0.7
    bruggeman: 0.085
    min_energy: 0.5
    cell:
      thickness: 2 mm
      electrolyte_conductivity: 370 mS/cm
      solid_conductivity: 30 S/cm
      specific_area: 300 m²/cm³
      double_layer_capacitance: 10 µF/cm²
      scan_rate: 10 mV/s
      voltage_window: 1 V
    geometry: {width: 10 mm, collector_width: 2 mm, membrane_width: 10 mm}
    mesh: {dimension: 3, kind: grid, size: 66 µm}
    manufacturing: {min_feature: 200 µm, base_plate: 300 µm, max_overhang: 45°}
    compare: {lattices: [cubic, octet]}
    ranks: 2
