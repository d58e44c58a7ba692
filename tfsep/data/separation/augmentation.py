"""Make endless new mixtures from a few songs."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pydantic

from tfsep.core.errors import TfsepError
from tfsep.core.settings import Chance, Settings
from tfsep.corpora.stem_names import family, stem_name
from tfsep.data.separation import effects
from tfsep.data.separation.effects import db_to_amplitude
from tfsep.data.separation.songs import Format, Pool, Song
from tfsep.data.stems import Stem, random_start

# In produced music the voice, while it sings, lies a little under the rest of the band.
_VOICE_DB = -2.0
_REMIX_RMS = 0.1


class Augmentation(Settings):
    """How training excerpts are varied. The mixture is always the sum of the varied stems.

    Attributes:
        remix: Chance that each source comes from a different song.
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


class Mixer:
    """Draws examples of `length` samples from whole `songs` and one-source `solos`.

    The `margin` at each end of an example is context, which may reach past the song's ends.
    """

    def __init__(
        self,
        songs: Sequence[Song],
        solos: Sequence[Song],
        like: Format,
        length: int,
        augmentation: Augmentation,
        margin: int = 0,
    ) -> None:
        self._sources, self._channels, self._length = like.sources, like.channels, length
        self._voices = {source for source in like.sources if family(stem_name(source)) == "vocals"}
        self._vary, self._margin = augmentation, margin
        self._spectral = effects.SpectralEffects(length, like.sample_rate)
        self._songs = Pool([(song.artist, song) for song in songs])
        self._stems: dict[str, Pool[Stem]] = {}
        for source in like.sources:
            stems = [(song.artist, song.stems.get(source)) for song in (*songs, *solos)]
            self._stems[source] = Pool([(by, stem) for by, stem in stems if stem and stem.level])
            if not self._stems[source]:
                raise TfsepError(f"The training data has no {source}: it is silent in every track.")
        if solos and not augmentation.remix:
            raise TfsepError("Solo recordings are used only in remixes, and remix is 0.")

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One example's stems, `(sources, channels, samples)`."""
        remix = not self._songs or rng.random() < self._vary.remix
        spectra = self._remix(rng) if remix else self._true_mix(rng)

        if self._channels == 1 or rng.random() < self._vary.mono:
            spectra = [spectrum.mean(axis=0, keepdims=True) for spectrum in spectra]
        if rng.random() < self._vary.lowpass:
            kept = np.searchsorted(self._spectral.hertz, 4000 * 4 ** rng.random())
            spectra = [spectrum[:, :kept] for spectrum in spectra]
        stems = np.empty((len(spectra), self._channels, self._length), np.float32)
        for stem, spectrum in zip(stems, spectra, strict=True):
            stem[:] = self._spectral.waveform(spectrum)[:, : self._length]
        if _happens(rng, self._vary.master):
            stems *= effects.limiter(
                stems.sum(0), self._spectral.sample_rate, rng.uniform(0.3, 0.9)
            )
        if self._channels == 2 and rng.random() < self._vary.one_sided:
            stems[:, 1] *= rng.uniform(0, 0.5) * rng.integers(2)
        return stems[:, ::-1] if rng.random() < self._vary.swap else stems

    def _true_mix(self, rng: np.random.Generator) -> list[np.ndarray]:
        """One passage of one song, so that the stems agree in key and time."""
        song, length = self._songs.draw(rng), self._source_length(rng)
        start = random_start(rng, song.samples, length, self._margin)
        excerpts = (song.stems[source].read(start, length) for source in self._sources)
        return [self._colour(rng, self._spectral.spectrum(excerpt)) for excerpt in excerpts]

    def _remix(self, rng: np.random.Generator) -> list[np.ndarray]:
        instrument_rms = _REMIX_RMS / (len(self._sources) - 1) ** 0.5
        return [
            self._colour(rng, self._voice(rng, source)) * (_REMIX_RMS * db_to_amplitude(_VOICE_DB))
            if source in self._voices
            else self._colour(rng, self._instruments(rng, self._stems[source])) * instrument_rms
            for source in self._sources
        ]

    def _voice(self, rng: np.random.Generator, source: str) -> np.ndarray:
        spectral, chance = self._spectral, self._vary.produce
        if rng.random() < self._vary.instrumental:
            return np.zeros((1, len(spectral.hertz)), np.complex64)
        stem = self._stems[source].draw(rng)
        excerpt = self._excerpt(rng, stem, self._source_length(rng))
        if rng.random() < chance:
            excerpt = effects.compress(excerpt, spectral.sample_rate, rng.uniform(0.2, 0.7))
        if _happens(rng, self._vary.distort):
            excerpt = effects.overdrive(excerpt, rng.uniform(0.3, 2))
        if rng.random() < chance / 3:
            excerpt = _double(rng, excerpt, spectral.sample_rate)
        spectrum = spectral.spectrum(excerpt)
        if rng.random() < chance:
            spectrum = effects.pan(spectrum, np.clip(rng.laplace(0, 0.12), -1, 1))
        if _happens(rng, self._vary.harmony):
            spectrum = 0.85 * (spectrum + self._backing_voice(rng, stem))
        if _happens(rng, self._vary.brighten):
            spectrum = spectral.brighten(rng, spectrum)
        if _happens(rng, self._vary.echo):
            spectrum = spectral.echo(rng, spectrum)
        return spectral.reverb(rng, spectrum) if rng.random() < chance else spectrum

    def _backing_voice(self, rng: np.random.Generator, stem: Stem) -> np.ndarray:
        excerpt = self._excerpt(rng, stem, self._source_length(rng))
        spectrum = self._spectral.widen(rng, self._spectral.spectrum(excerpt[:1]))
        return effects.pan(spectrum, rng.uniform(-1, 1)) * db_to_amplitude(rng.uniform(-14, -3))

    def _instruments(self, rng: np.random.Generator, pool: Pool[Stem]) -> np.ndarray:
        stem, length = pool.draw(rng), self._source_length(rng)
        if rng.random() < self._vary.rearrange:
            excerpt = self._excerpt(rng, _rebalance(rng, stem), length)
            guests = [part for part in pool.draw(rng).parts if part.level]
            guest = self._excerpt(rng, guests[rng.integers(len(guests))], length)
            guest = effects.pan(guest, rng.uniform(-0.7, 0.7)) * db_to_amplitude(
                rng.uniform(-12, 0)
            )
            excerpt = 0.85 * (excerpt + guest)
        else:
            excerpt = self._excerpt(rng, stem, length)
        spectrum = self._spectral.spectrum(excerpt)
        if _happens(rng, self._vary.brighten):
            spectrum = self._spectral.brighten(rng, spectrum)
        if len(spectrum) == 1 and rng.random() < self._vary.produce:
            return self._spectral.widen(rng, spectrum)
        return spectrum

    def _excerpt(self, rng: np.random.Generator, stem: Stem, length: int) -> np.ndarray:
        """A passage in which `stem` sounds, if a few tries find one, at a level of about 1."""
        for _ in range(4):
            excerpt = stem.read(random_start(rng, stem.samples, length, self._margin), length)
            if np.sqrt(np.mean(excerpt[0, ::16] ** 2)) > 0.3 * stem.level:
                break
        return excerpt / np.float32(stem.level)

    def _colour(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        gain = db_to_amplitude(rng.uniform(-self._vary.gain_db, self._vary.gain_db))
        return spectrum * (gain * self._spectral.equaliser(rng, self._vary.eq_db))

    def _source_length(self, rng: np.random.Generator) -> int:
        # Triangular, so that most voices keep a natural timbre.
        return self._spectral.source_length(
            self._vary.pitch_semitones * (rng.random() - rng.random())
        )


def _happens(rng: np.random.Generator, chance: float) -> bool:
    """A chance of 0 draws no number, so runs that never knew the setting keep their batches."""
    return chance > 0 and rng.random() < chance


def _rebalance(rng: np.random.Generator, stem: Stem) -> Stem:
    if len(stem.parts) == 1:
        return stem
    return Stem(
        tuple((float(db_to_amplitude(rng.uniform(-12, 0))), audio) for _, audio in stem.terms)
    )


def _double(rng: np.random.Generator, voice: np.ndarray, sample_rate: int) -> np.ndarray:
    """Add a second take to one side: the same voice, late by a slowly drifting 15 to 35 ms."""
    time = np.arange(voice.shape[1])
    drift = np.interp(time, np.linspace(0, len(time), 8), rng.uniform(0.015, 0.035, 8))
    take = np.interp(time - drift * sample_rate, time, voice[0]).astype(np.float32)
    return 0.85 * (
        voice + effects.pan(take, rng.uniform(-1, 1)) * db_to_amplitude(rng.uniform(-10, -2))
    )
