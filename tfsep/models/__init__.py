"""The networks, and the folders that they are kept in."""

from tfsep.models.band_split import BandSplit
from tfsep.models.generators import ConvolutionalGenerator, DenseGenerator, Generator, UNetGenerator
from tfsep.models.mask_unet import MaskUNet
from tfsep.models.masking_autoencoder import MaskingAutoencoder
from tfsep.models.separator import SeparatorModel
from tfsep.models.seq_unet import SeqUNet
from tfsep.models.spectrogram_unet import SpectrogramUNet
from tfsep.models.storage import load, save
from tfsep.models.task_model import TaskModel
from tfsep.models.tcn import TCN
from tfsep.models.valid_unet import ValidUNet
from tfsep.models.wave_unet import WaveUNet
from tfsep.models.wavenet import WaveNet

__all__ = [
    "TCN",
    "BandSplit",
    "ConvolutionalGenerator",
    "DenseGenerator",
    "Generator",
    "MaskUNet",
    "MaskingAutoencoder",
    "SeparatorModel",
    "SeqUNet",
    "SpectrogramUNet",
    "TaskModel",
    "UNetGenerator",
    "ValidUNet",
    "WaveNet",
    "WaveUNet",
    "load",
    "save",
]
