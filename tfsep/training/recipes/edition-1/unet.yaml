summary: The stereo U-Net of the study on training data, one network per source
augment: false
settings:
  network: {name: spectrogram-unet}
  objective: {name: magnitude-l1}
sizes:
  small:
    network: {frames: 64, filters: 8, dropout: 0.1}
    epochs: 5
    steps_per_epoch: 250
    batch_size: 4
    optimizer: muon
    learning_rate: 0.004
    warmup_steps: 20
    schedule: linear
    patience: 5
    xla: false
  paper:
    epochs: 500
    steps_per_epoch: 800
    batch_size: 1
    learning_rate: 0.0001
    patience: 20
