summary: The default network, trained on songs with their stems
settings:
  network: {name: band-split}
  objective: {name: supervised}
  optimizer: muon
  weight_decay: 0.05
  clip_norm: 5
  schedule: linear
sizes:
  small:
    epochs: 20
    steps_per_epoch: 250
    batch_size: 8
    seconds: 3
    learning_rate: 0.003
    warmup_steps: 50
    patience: 10
  paper:
    network:
      features: 256
      band_summary: 48
      frame_features: 768
      dilations: [1, 2, 4, 8, 16, 1, 2, 4, 8, 16]
    epochs: 200
    steps_per_epoch: 1000
    batch_size: 16
    seconds: 6
    learning_rate: 0.001
    warmup_steps: 1000
    patience: 50
