# A poretop study. Check it with `poretop check FILE`, and run it with `poretop run FILE`.

study: my-study  # Results go to results/my-study/.

# These apply to every case that does not set them itself.
defaults:
  bruggeman: modified  # original, modified, or a factor on the ionic conductivity in the pores
  porosity: 0.5  # of the porous material
  # Lengths are in units of the electrode's thickness, or carry a unit if `cell` gives that.
  filter_radius: 0.02  # the finest detail; the paper has 0.01
  mesh: {dimension: 2, size: 0.025}  # the paper has 0.0125
  optimizer:
    iterations: 120
    # search: thorough  # try several starts and keep the best
  # manufacturing: {min_feature: 0.1}  # make the design printable, and export it as STL

cases:
  # The least overpotential at a steady current, in the paper's dimensionless groups.
  - name: roots
    model: redox
    tau: 0.005  # ionic over electronic conductivity
    delta: [1, 25]  # ohmic over kinetic resistance. A list makes a case for each value.
    mu: 0.1  # the applied current

  # The least loss while charging, from a datasheet. These values are illustrative.
  - name: pillars
    model: supercapacitor
    min_energy: 0.5  # store at least this share of what a fully charged monolith holds
    cell:
      thickness: 1 mm
      electrolyte_conductivity: 50 mS/cm
      solid_conductivity: 1 S/cm
      specific_area: 300 m^2/cm^3
      double_layer_capacitance: 10 uF/cm^2
      scan_rate: 2 mV/s
      voltage_window: 1.25 V

  # To simulate a design without optimising it, add one of these to a case:
  #   design: sketch.png
  #   design: results/earlier/cases/roots/design.vtu
  #   design: {fins: {pitch: 0.25, height: 0.96}}

  # Cases can also come from a spreadsheet, one to a row:
  # - sheet: candidates.xlsx
