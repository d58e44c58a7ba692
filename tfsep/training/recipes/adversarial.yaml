summary: Few paired songs, helped by unpaired mixtures and solo recordings
augment: false
settings:
  network: {name: valid-unet}
  objective: {name: adversarial}
sizes:
  small:
    network: {filters: 8}
    objective: {alpha: 0.0001, critic_filters: 8}
    epochs: 8
    steps_per_epoch: 100
    batch_size: 4
    optimizer: muon
    learning_rate: 0.002
    schedule: linear
    patience: 10
    xla: false
  paper:
    epochs: 200
    steps_per_epoch: 1000
    batch_size: 64
    learning_rate: 0.00005
    patience: 7
