summary: "Wave-U-Net, the baseline: mono, with zero-padded convolutions"
augment: false
settings:
  network: {name: wave-u-net, channels: 1, difference: false, input_context: false, upsampling: linear}
  objective: {name: supervised, criterion: mse}
  transforms: [attenuate]
sizes:
  small:
    network: {levels: 8, filters: 12}
    epochs: 6
    steps_per_epoch: 200
    batch_size: 4
    optimizer: muon
    learning_rate: 0.002
    warmup_steps: 20
    patience: 5
    fine_tune_epochs: 1
    fine_tune_learning_rate: 0.0002
  paper:
    epochs: 1000
    steps_per_epoch: 2000
    batch_size: 16
    learning_rate: 0.0001
    patience: 20
    fine_tune_epochs: 1000
    fine_tune_learning_rate: 0.00001
