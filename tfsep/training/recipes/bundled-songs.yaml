summary: bundled, on remixes that are more like songs. It carries on from a trained model
based_on: bundled
settings:
  augmentation: {remix: 0.8, in_tune: 0.8, lead: 0.2, quiet: 0.1, instrumental: 0.05}
sizes:
  small: {}
  paper:
    epochs: 72
    steps_per_epoch: 100
    batch_size: 16
    learning_rate: 0.001
    warmup_steps: 100
