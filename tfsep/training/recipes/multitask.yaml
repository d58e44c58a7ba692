summary: Separate and detect the voice, from paired songs and songs with voice labels
augment: false
settings:
  network: {name: valid-unet, head: mask, bridge: true, frames: 130, sample_rate: 22050}
  objective: {name: multitask}
sizes:
  small:
    network: {filters: 8, sample_rate: 8000}
    epochs: 10
    steps_per_epoch: 120
    batch_size: 4
    optimizer: muon
    learning_rate: 0.002
    schedule: linear
    patience: 10
    xla: false
  paper:
    network: {griffin_lim: 10}
    epochs: 200
    steps_per_epoch: 1000
    batch_size: 64
    learning_rate: 0.00005
    patience: 10
