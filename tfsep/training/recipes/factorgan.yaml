summary: Purely adversarial, from few paired songs and many solo recordings
augment: false
settings:
  network: {name: mask-unet}
  objective: {name: factorgan}
  momentum: 0.5
sizes:
  small:
    network: {sample_rate: 8000, fft_size: 256, hop: 128, frames: 64, filters: 8}
    objective: {discriminator_filters: 8}
    epochs: 10
    steps_per_epoch: 200
    batch_size: 8
    optimizer: muon
    learning_rate: 0.002
    schedule: linear
    patience: 10
    xla: false
  paper:
    epochs: 40
    steps_per_epoch: 5000
    batch_size: 25
    learning_rate: 0.0001
    patience: 40
