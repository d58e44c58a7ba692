summary: M1 with the difference output
based_on: wave-u-net-m1
settings:
  network: {difference: true}
