summary: "Wave-U-Net, the baseline: mono, with zero-padded convolutions"
augment: false
settings:
  network: {name: wave-u-net, channels: 1, difference: false, input_context: false, upsampling: linear}
  objective: {name: supervised, criterion: mse}
  transforms: [attenuate]
sizes:
  small:
    network: {sample_rate: 8192, levels: 8, filters: 16}
    objective: {criterion: snr}
    augmentation: {remix: 0.85, in_tune: 0.7, pitch_semitones: 3}
    epochs: 10
    steps_per_epoch: 500
    batch_size: 4
    optimizer: muon
    learning_rate: 0.004
    weight_decay: 0.05
    clip_norm: 5
    warmup_steps: 50
    schedule: linear
    patience: 10
    fine_tune_learning_rate: 0.0002
  paper:
    epochs: 1000
    steps_per_epoch: 2000
    batch_size: 16
    learning_rate: 0.0001
    patience: 20
    fine_tune_epochs: 1000
    fine_tune_learning_rate: 0.00001
