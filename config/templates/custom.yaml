# A study of the model in my_model.py, which is yours to change. Reading it runs that file.
# Check it with `poretop check --gradient FILE`, and run it with `poretop run FILE`.

study: my-model  # Results go to results/my-model/.

cases:
  - name: layer
    model: my_model.py:MyModel
    cell: {thickness: 500 µm}
    rate_constant: [0.01 1/s, 0.05 1/s]  # A list makes a case for each value.
    mesh: {size: 12 µm}
    filter_radius: 12 µm
    optimizer: {iterations: 80}
