summary: The Wave-U-Net's spectrogram baseline, with an L1 loss on magnitudes
augment: false
settings:
  network:
    name: spectrogram-unet
    sample_rate: 8192
    channels: 1
    fft_size: 1024
    hop: 768
    ratio_masks: false
  objective: {name: magnitude-l1}
  transforms: [attenuate]
sizes:
  small:
    network: {frames: 32, filters: 8, dropout: 0.1}
    epochs: 6
    steps_per_epoch: 200
    batch_size: 4
    optimizer: muon
    learning_rate: 0.002
    warmup_steps: 20
    patience: 5
    fine_tune_epochs: 2
    fine_tune_learning_rate: 0.0002
    xla: false
  paper:
    network: {frames: 128, levels: 6}
    epochs: 1000
    steps_per_epoch: 2000
    batch_size: 4
    learning_rate: 0.0001
    patience: 20
    fine_tune_epochs: 1000
    fine_tune_learning_rate: 0.00001
