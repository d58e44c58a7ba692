summary: M4 for four stems
based_on: wave-u-net-m4
settings:
  network: {sources: [vocals, drums, bass, other]}
