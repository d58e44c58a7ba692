"""The networks, and the folders that they are kept in."""

from tfsep.models.band_split import BandSplit
from tfsep.models.generators import ConvolutionalGenerator, DenseGenerator, Generator, UNetGenerator
from tfsep.models.mask_unet import MaskUNet
from tfsep.models.masking_autoencoder import MaskingAutoencoder
from tfsep.models.separator import SeparatorModel
from tfsep.models.spectrogram_unet import SpectrogramUNet
from tfsep.models.storage import load, save
from tfsep.models.valid_unet import ValidUNet
from tfsep.models.wave_unet import WaveUNet

__all__ = [
    "BandSplit",
    "ConvolutionalGenerator",
    "DenseGenerator",
    "Generator",
    "MaskUNet",
    "MaskingAutoencoder",
    "SeparatorModel",
    "SpectrogramUNet",
    "UNetGenerator",
    "ValidUNet",
    "WaveUNet",
    "load",
    "save",
]
