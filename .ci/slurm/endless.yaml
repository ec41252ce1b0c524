study: endless

cases:
  - name: a
    model: redox
    tau: 0.05
    delta: 2
    mu: 3
    mesh: {size: 0.02}
    optimizer: {iterations: 100000, checkpoint_seconds: 1}
    compare: {fins: false}
