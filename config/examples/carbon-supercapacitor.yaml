# A thick carbon aerogel electrode in an organic electrolyte.
# The values are illustrative, not measured.
study: carbon-supercapacitor

defaults:
  model: supercapacitor
  porosity: 0.7
  bruggeman: 0.05
  min_energy: 0.5
  cell:
    thickness: 1 mm
    electrolyte_conductivity: 50 mS/cm
    solid_conductivity: 2 S/cm
    specific_area: 300 m²/cm³
    double_layer_capacitance: 10 µF/cm²
    voltage_window: 1.25 V
  geometry: {width: 2 mm, depth: 10 mm}
  mesh: {size: 16 µm}
  filter_radius: 15 µm

# A row for each scan rate, as a spreadsheet would save them.
cases: scan-rates.csv
