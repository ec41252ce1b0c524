# A model that steps in time. Run it with `poretop run study.yaml`.
study: pulse

cases:
  - name: pulse
    model: pulse.py:Pulse
    mesh: {size: 0.025}
    filter_radius: 0.02
    optimizer: {iterations: 60}
