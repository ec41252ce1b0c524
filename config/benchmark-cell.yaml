# Whole supercapacitors, which benchmarks/cell.py audits. They are unit cells in 2D, with a good
# solid and a poor one, under each layout of the collectors.
study: benchmark-cell

defaults:
  model: supercapacitor-cell
  porosity: 0.5
  cell:
    thickness: 4 mm
    electrolyte_conductivity: 10 S/m
    macmullin_number: 142.857
    volumetric_capacitance: 50 F/cm³
    voltage_window: 1 V
  manufacturing: {min_feature: 250 µm, min_gap: 200 µm}

cases:
  - name: faces-good-slow
    cell: {effective_solid_conductivity: 350 S/m, scan_rate: 12.5 mV/s}
    geometry: {repeat: true, width: best}
  - name: faces-good-fast
    cell: {effective_solid_conductivity: 350 S/m, scan_rate: 100 mV/s}
    geometry: {repeat: true, width: best}
  - name: faces-poor
    cell: {effective_solid_conductivity: 3.5 S/m, scan_rate: 12.5 mV/s}
    geometry: {repeat: true, width: best}
  - name: tabs-good
    cell: {effective_solid_conductivity: 350 S/m, scan_rate: 100 mV/s}
    geometry: {repeat: true, width: 8 mm, collector_width: 0.8 mm}
  - name: tabs-poor
    cell: {effective_solid_conductivity: 3.5 S/m, scan_rate: 12.5 mV/s}
    geometry: {repeat: true, width: 8 mm, collector_width: 0.8 mm}
  - name: coplanar-poor
    cell: {effective_solid_conductivity: 3.5 S/m, scan_rate: 12.5 mV/s}
    geometry: {repeat: true, width: 8 mm, collectors: coplanar, collector_width: 2 mm}
