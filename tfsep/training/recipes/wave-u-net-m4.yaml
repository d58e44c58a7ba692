summary: M3 in stereo
based_on: wave-u-net-m3
settings:
  network: {channels: 2}
