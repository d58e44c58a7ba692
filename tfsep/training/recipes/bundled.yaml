summary: The bundled model, with its detection head and all the studio effects
based_on: band-split
settings:
  network:
    hop: 1536
    cells: 32
    cell_widths: [1, 1, 1, 1, 1, 1, 2, 4, 12, 40]
    phase: true
    gated: true
    attention: 40
  objective: {floor_db: -35, detection_weight: 0.5}
  augmentation:
    {harmony: 0.2, echo: 0.15, distort: 0.15, brighten: 0.7, master: 0.3, instrumental: 0.1}
  weight_decay: 0.1
  average_weights: true
sizes:
  small:
    network: &network
      {features: 128, band_summary: 32, frame_features: 192, dilations: [1, 2, 4, 1, 2, 1]}
  paper:
    network: *network
    epochs: 110
    steps_per_epoch: 250
    batch_size: 12
    seconds: 4
    learning_rate: 0.0015
    warmup_steps: 200
    patience: 110
