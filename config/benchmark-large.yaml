# Two large 3D parts on which no setting was tuned, beside life-size.yaml.
study: benchmark-large

defaults:
  mesh: {dimension: 3, kind: grid, size: 83 µm}
  manufacturing: {min_feature: 250 µm, base_plate: 250 µm, max_overhang: 45°}
  compare: {curve: false}
  ranks: 2

cases:
  - name: held-s
    model: supercapacitor
    porosity: 0.6
    bruggeman: 0.1
    min_energy: 0.45
    cell:
      thickness: 1.5 mm
      electrolyte_conductivity: 200 mS/cm
      solid_conductivity: 5 S/cm
      specific_area: 300 m²/cm³
      double_layer_capacitance: 10 µF/cm²
      scan_rate: 5 mV/s
      voltage_window: 1 V
    geometry: {width: 14 mm, depth: 10 mm, collector_width: 3 mm, membrane_width: 14 mm}
    compare: {lattices: [woodpile]}
  - name: held-r
    model: redox
    porosity: 0.6
    bruggeman: 0.1
    cell:
      thickness: 2 mm
      electrolyte_conductivity: 300 mS/cm
      solid_conductivity: 10 S/cm
      specific_area: 2000 cm²/cm³
      exchange_current_density: 0.5 mA/cm²
      current_density: 100 mA/cm²
      temperature: 25 °C
      transfer_coefficient: 0.5
    geometry: {width: 10.5 mm, collector_width: 2 mm, membrane_width: 8 mm}
    compare: {lattices: [gyroid]}
