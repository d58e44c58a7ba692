summary: unet-u7a with the squared error taken through the inverse STFT
based_on: unet-u7a
settings:
  objective: {name: supervised, criterion: mse}
