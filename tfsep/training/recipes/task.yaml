summary: Learn one MIR task, from scratch or with --init from a run of reptile
augment: false
settings:
  network: {name: task-model}
  objective: {name: single-task}
  clip_norm: 5
sizes:
  small:
    network: {backbone: unet, units: 48, head_units: 32, masking: true, tempo_spread: 1.5}
    transpose: 6
    stretch: 1.6
    objective: {excerpt_scale: 0.4}
    epochs: 5
    steps_per_epoch: 500
    batch_size: 4
    optimizer: muon
    learning_rate: 0.003
    schedule: linear
    patience: 5
  paper:
    epochs: 200
    steps_per_epoch: 250
    batch_size: 16
    learning_rate: 0.0003
    patience: 10
