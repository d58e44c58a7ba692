summary: Learn one MIR task, from scratch or with --init from a run of reptile
augment: false
settings:
  network: {name: task-model}
  objective: {name: single-task}
  clip_norm: 5
sizes:
  small:
    network: {units: 48, head_units: 32}
    objective: {excerpt_scale: 0.4}
    epochs: 5
    steps_per_epoch: 120
    batch_size: 4
    learning_rate: 0.003
    schedule: linear
    patience: 5
  paper:
    epochs: 200
    steps_per_epoch: 250
    batch_size: 16
    learning_rate: 0.0003
    patience: 10
