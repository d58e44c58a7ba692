summary: The stereo U-Net of the study on training data, one network per source
augment: false
settings:
  network: {name: spectrogram-unet}
  objective: {name: magnitude-l1}
sizes:
  small:
    network:
      sample_rate: 11025
      fft_size: 1024
      hop: 256
      frames: 64
      filters: 8
      dropout: 0
      compressed: true
    augmentation: {remix: 0.85, in_tune: 0.7, pitch_semitones: 3}
    epochs: 8
    steps_per_epoch: 250
    batch_size: 4
    optimizer: muon
    learning_rate: 0.01
    weight_decay: 0.05
    warmup_steps: 20
    schedule: linear
    patience: 8
    xla: false
  paper:
    epochs: 500
    steps_per_epoch: 800
    batch_size: 1
    learning_rate: 0.0001
    patience: 20
