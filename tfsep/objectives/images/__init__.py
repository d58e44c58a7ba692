"""Objectives that train a generator of images, or of any samples that have parts."""

from tfsep.objectives.images.cyclegan import CycleGAN
from tfsep.objectives.images.factorgan import GenerativeFactorGAN

__all__ = ["CycleGAN", "GenerativeFactorGAN"]
