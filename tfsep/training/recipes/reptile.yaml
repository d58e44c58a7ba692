summary: Meta-learn a start for MIR tasks, from several of them
augment: false
settings:
  network: {name: task-model}
  objective: {name: reptile}
  learning_rate: 0.001
  schedule: anneal
  patience: 1
sizes:
  small:
    network: {backbone: unet, units: 48, head_units: 32, masking: true, tempo_spread: 1.5}
    transpose: 6
    stretch: 1.6
    objective: {excerpt_scale: 0.4, inner_learning_rate: 0.002}
    epochs: 6
    steps_per_epoch: 100
    batch_size: 4
    learning_rate: 0.002
  paper:
    epochs: 100
    steps_per_epoch: 100
    batch_size: 16
