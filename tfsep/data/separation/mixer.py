"""Make endless new mixtures from a few songs."""

from collections.abc import Mapping, Sequence

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora.stem_names import family, stem_name
from tfsep.data.separation import effects, notes
from tfsep.data.separation.augmentation import Augmentation
from tfsep.data.separation.effects import db_to_amplitude
from tfsep.data.separation.songs import Format, Pool, Song
from tfsep.data.stems import Stem, random_start

# In produced music the voice, while it sings, lies a little under the rest of the band.
_VOICE_DB = -2.0
_REMIX_RMS = 0.1
# How often a lead instrument plays in place of the voice, and not beside it.
_LEAD_ALONE = 0.4

Spectra = dict[str, np.ndarray]


class Mixer:
    """Draws examples of `length` samples from whole `songs` and one-source `solos`.

    The `margin` at each end of an example is context, which may reach past the song's ends.
    `leads` are those of the solos that can play a tune.
    """

    def __init__(
        self,
        songs: Sequence[Song],
        solos: Sequence[Song],
        like: Format,
        length: int,
        augmentation: Augmentation,
        margin: int = 0,
        leads: Sequence[Song] = (),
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
        self._leads = Pool([(song.artist, song) for song in leads if _level(song.stems)])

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
        vary, in_tune = self._vary, _happens(rng, self._vary.in_tune)
        spectra = self._band(rng) if self._songs and _happens(rng, vary.band) else {}
        has_lead = bool(self._leads) and _happens(rng, vary.lead)
        is_sung = not (has_lead and rng.random() < _LEAD_ALONE)
        instrument_rms = _REMIX_RMS / (len(self._sources) - 1) ** 0.5
        # A voice can be tuned to the instruments only after them.
        for source in sorted(self._sources, key=lambda each: in_tune and each in self._voices):
            if source in self._voices:
                spectra[source] = self._voice(rng, source, spectra if in_tune else {}, is_sung)
            elif source not in spectra:
                instruments = self._instruments(rng, self._stems[source])
                spectra[source] = self._colour(rng, instruments) * instrument_rms
        if has_lead:
            [(source, stem)] = self._leads.draw(rng).stems.items()
            lead = self._soloist(rng, stem, spectra if in_tune else {})
            spectra[source] = spectra[source] + self._at_voice_level(rng, lead)
        return [spectra[source] for source in self._sources]

    def _band(self, rng: np.random.Generator) -> Spectra:
        """The instruments of one passage, in their own balance. None if the song has none."""
        song, length = self._songs.draw(rng), self._source_length(rng)
        stems = {name: song.stems[name] for name in self._sources if name not in self._voices}
        if not (level := _level(stems)):
            return {}
        start, spectra = random_start(rng, song.samples, length, self._margin), {}
        for source, stem in stems.items():
            spectrum = self._produced(rng, self._spectral.spectrum(stem.read(start, length)))
            spectra[source] = self._colour(rng, spectrum) * np.float32(_REMIX_RMS / level)
        return spectra

    def _voice(
        self, rng: np.random.Generator, source: str, backing: Spectra, is_sung: bool
    ) -> np.ndarray:
        if rng.random() < self._vary.instrumental or not is_sung:
            voice = np.zeros((1, len(self._spectral.hertz)), np.complex64)
        else:
            voice = self._soloist(rng, self._stems[source].draw(rng), backing)
        if _happens(rng, self._vary.quiet):
            voice = voice * db_to_amplitude(rng.uniform(-9, -3))
        return self._at_voice_level(rng, voice)

    def _at_voice_level(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        return self._colour(rng, spectrum) * (_REMIX_RMS * db_to_amplitude(_VOICE_DB))

    def _soloist(self, rng: np.random.Generator, stem: Stem, backing: Spectra) -> np.ndarray:
        """A passage with a singer's effects, and in tune with any `backing`."""
        spectral, chance = self._spectral, self._vary.produce
        excerpt = self._in_tune(rng, stem, backing)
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
            spectrum = 0.85 * (spectrum + self._backing_voice(rng, stem, backing))
        if _happens(rng, self._vary.brighten):
            spectrum = spectral.brighten(rng, spectrum)
        if _happens(rng, self._vary.echo):
            spectrum = spectral.echo(rng, spectrum)
        return spectral.reverb(rng, spectrum) if rng.random() < chance else spectrum

    def _backing_voice(self, rng: np.random.Generator, stem: Stem, backing: Spectra) -> np.ndarray:
        excerpt = self._in_tune(rng, stem, backing)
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
        return self._produced(rng, self._spectral.spectrum(excerpt))

    def _produced(self, rng: np.random.Generator, spectrum: np.ndarray) -> np.ndarray:
        if _happens(rng, self._vary.brighten):
            spectrum = self._spectral.brighten(rng, spectrum)
        if len(spectrum) == 1 and rng.random() < self._vary.produce:
            return self._spectral.widen(rng, spectrum)
        return spectrum

    def _in_tune(self, rng: np.random.Generator, stem: Stem, backing: Spectra) -> np.ndarray:
        """Like `_excerpt`, of the length that shifts it to where its notes meet the `backing`'s."""
        spectral, reach = self._spectral, self._vary.pitch_semitones
        if not backing:
            return self._excerpt(rng, stem, self._source_length(rng))
        start, excerpt = self._passage(rng, stem, spectral.size)
        own = notes.profile(spectral.spectrum(excerpt[:1])[0], spectral.hertz)
        band = np.sum([each.mean(axis=0) for each in backing.values()], axis=0)
        others = notes.profile(band, spectral.hertz)
        length = spectral.source_length(notes.best_shift(own, others, reach), finely=True)
        return stem.read(start, length) / np.float32(stem.level)

    def _excerpt(self, rng: np.random.Generator, stem: Stem, length: int) -> np.ndarray:
        """A passage at a level of about 1."""
        return self._passage(rng, stem, length)[1] / np.float32(stem.level)

    def _passage(self, rng: np.random.Generator, stem: Stem, length: int) -> tuple[int, np.ndarray]:
        """The start and samples of one in which `stem` sounds, if a few tries find one."""
        for _ in range(4):
            start = random_start(rng, stem.samples, length, self._margin)
            excerpt = stem.read(start, length)
            if np.sqrt(np.mean(excerpt[0, ::16] ** 2)) > 0.3 * stem.level:
                break
        return start, excerpt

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


def _level(stems: Mapping[str, Stem]) -> float:
    return float(np.linalg.norm([stem.level for stem in stems.values()]))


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
