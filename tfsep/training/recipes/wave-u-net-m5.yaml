summary: M4 with learned upsampling
based_on: wave-u-net-m4
settings:
  network: {upsampling: learned}
