summary: No isolated voices, only mixtures and unrelated instrumentals
augment: false
settings:
  network: {name: masking-autoencoder}
  objective: {name: synthetic-mixtures}
  momentum: 0.5
  batch_size: 1
sizes:
  small:
    network: {sample_rate: 8000, fft_size: 256, hop: 128, frames: 64, filters: 8, blocks: 2}
    objective: {discriminator_filters: 16, scales: 2, detach_voice: true, gan_weight: 4}
    epochs: 10
    steps_per_epoch: 300
    batch_size: 2
    optimizer: muon
    learning_rate: 0.001
    schedule: linear
    patience: 10
    xla: false
  paper:
    epochs: 200
    steps_per_epoch: 1000
    learning_rate: 0.0001
    halve_after_steps: 100000
    patience: 200
