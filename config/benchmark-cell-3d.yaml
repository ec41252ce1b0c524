# A whole supercapacitor of 4 × 4 × 3 mm with a square tab on each face, which benchmarks/cell.py
# audits.
study: benchmark-cell-3d

cases:
  - name: tabs
    model: supercapacitor-cell
    porosity: 0.5
    cell:
      thickness: 3 mm
      electrolyte_conductivity: 10 S/m
      macmullin_number: 142.857
      effective_solid_conductivity: 35 S/m
      volumetric_capacitance: 50 F/cm³
      scan_rate: 25 mV/s
      voltage_window: 1 V
    mesh: {dimension: 3}
    geometry: {width: 4 mm, collector_width: 1 mm}
    manufacturing: {min_feature: 250 µm, min_gap: 200 µm}
