summary: M4 in mono at 8192 Hz, the size of unet-u7
based_on: wave-u-net-m4
settings:
  network: {channels: 1, sample_rate: 8192}
sizes:
  paper:
    network: {filters: 34, samples: 102405}
    batch_size: 4
