# From a flat sample's spectrum to a print file and its predicted curves. The spectrum is synthetic.
study: from-a-spectrum
cases:
  - name: carbon
    model: supercapacitor
    porosity: 0.7
    cell:
      thickness: 2 mm
      electrolyte_conductivity: 370 mS/cm
      solid_conductivity: 30 S/cm
      density: 0.3 g/cm³
      scan_rate: 10 mV/s
      voltage_window: 1 V
    fit:
      measured: synthetic-spectrum.csv
      keys: [cell.volumetric_capacitance, bruggeman]
      thickness: 0.3 mm
      area: 0.785 cm²
    geometry: {repeat: true, width: best, repeats: 10}
    mesh: {dimension: 3, kind: grid, size: 66 µm}
    manufacturing: {min_feature: 200 µm, base_plate: 200 µm}
    compare: {lattices: [cubic]}
    experiments:
      impedance: {from: 1 mHz, to: 1 Hz}
      voltammetry: true
      cycling: true
