"""The settings by which a `Mixer` varies its examples."""

from typing import Self

import pydantic

from tfsep.core.settings import Chance, Settings


class Augmentation(Settings):
    """How training excerpts are varied. The mixture is always the sum of the varied stems.

    Attributes:
        remix: Chance that each source comes from a different song.
        band: Chance that a remix takes all its instruments from one passage of one song.
        in_tune: Chance that a remixed voice is shifted to where its notes meet the instruments'.
        lead: Chance that a remix gains a solo recording of `other`, treated just like a voice.
        quiet: Chance that a remixed voice is turned down by a further 3 to 9 dB.
        pitch_semitones: Largest shift up or down, by resampling.
        eq_db: Largest boost or cut of each stem's random equaliser.
        gain_db: Largest change of each stem's level.
        rearrange: Chance that a remixed accompaniment has its instruments rebalanced, and one
            added from another song.
        produce: Chance of each of compression, reverb and panning on a remixed voice, and of
            widening on a remixed mono instrument. Doubling has a third of this chance.
        harmony: Chance that a remixed voice gets a backing voice: the same singer, elsewhere.
        echo: Chance that a remixed voice is repeated by a delay.
        distort: Chance that a remixed voice is overdriven.
        brighten: Chance that a remixed stem with nothing above 11 kHz is given some treble.
        master: Chance that a limiter evens out the mixture's level, and with it the stems'.
        instrumental: Chance that a remix has no voice.
        swap: Chance that left and right change places.
        mono: Chance that the example is folded to mono.
        one_sided: Chance that one channel is weak or dead.
        lowpass: Chance that the example loses everything above a cut-off of 4 to 16 kHz.

    >>> gentle = tfsep.data.Augmentation(pitch_semitones=1, remix=0.5)
    >>> gentle.remix, tfsep.data.Augmentation.none().remix
    (0.5, 0.0)
    """

    remix: Chance = 0.85
    band: Chance = 0.0
    in_tune: Chance = 0.0
    lead: Chance = 0.0
    quiet: Chance = 0.0
    pitch_semitones: float = pydantic.Field(default=4.0, ge=0, le=12)
    eq_db: float = pydantic.Field(default=6.0, ge=0, le=40)
    gain_db: float = pydantic.Field(default=5.0, ge=0, le=40)
    rearrange: Chance = 0.5
    produce: Chance = 0.5
    harmony: Chance = 0.0
    echo: Chance = 0.0
    distort: Chance = 0.0
    brighten: Chance = 0.0
    master: Chance = 0.0
    instrumental: Chance = 0.05
    swap: Chance = 0.5
    mono: Chance = 0.15
    one_sided: Chance = 0.02
    lowpass: Chance = 0.1

    @classmethod
    def none(cls) -> Self:
        """Plain excerpts of the songs as they are."""
        return cls(**dict.fromkeys(cls.model_fields, 0.0))
