summary: M2 with input context in place of padding
based_on: wave-u-net-m2
settings:
  network: {input_context: true}
