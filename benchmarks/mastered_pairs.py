"""The kinds of pair that benchmarks/mining.py makes of a song's true stems.

`TUNING` is what the miner's constants were set on. `HELD_OUT` has other effects and other ranges,
and gives the published figures.
"""

from dataclasses import dataclass

import mastering as fx
import numpy as np

RATE = 44100


@dataclass
class Pair:
    """`vocals` is the true voice within `song`, in which the music comes `offset` samples later."""

    song: np.ndarray
    instrumental: np.ndarray
    vocals: np.ndarray
    offset: int
    gain_db: float


def make(kind, stems, stranger, rng):
    """`stems` are vocals and accompaniment, and `stranger` another song's accompaniment."""
    sung, alone, codec = kind(stems, stems[1:], stranger, rng)
    offset, gain_db = int(rng.integers(-1.5 * RATE, 1.5 * RATE)), rng.uniform(-6, 6)
    sung, alone = (each * 0.4 / np.abs(sung.sum(axis=0)).max() for each in (sung, alone))
    instrumental = np.pad(alone[0], ((max(-offset, 0), 0), (0, 0)))[max(offset, 0) :]
    files = sung.sum(axis=0), instrumental * 10 ** (-gain_db / 20)
    files = [fx.code(each, RATE, *codec) if codec else each.astype("f4") for each in files]
    return Pair(*files, sung[0].astype("f4"), offset, gain_db)


def _apart(master, codec=None):
    """Both files pass through `master`, which draws other settings each time."""
    return lambda sung, alone, _, rng: (master(sung, rng), master(alone, rng), codec)


def _song_only(master, codec=None):
    return lambda sung, alone, _, rng: (master(sung, rng), alone, codec)


def _instrumental_only(master, codec=None):
    return lambda sung, alone, _, rng: (sung, master(alone, rng), codec)


def _untouched(stems, _):
    return stems


def _voice_at(gain_db, master):
    gains = np.array([10 ** (gain_db / 20), 1])[:, None, None]
    return lambda x, rng: master(x * gains[-len(x) :], rng)


def _bells(x, rng):
    return fx.equalise(x, RATE, [(hertz, rng.uniform(-3, 3)) for hertz in (100, 900, 6000)])


def _gentle_chain(x, rng):
    x = fx.compress(fx.widen(_bells(x, rng), RATE, rng.uniform(0.8, 1.3)), RATE, 2, 0.1)
    return fx.drift(fx.limit(x, RATE, rng.uniform(2, 6), 0.05), rng.uniform(-40, 40))


def _loud_chain(x, rng):
    x = fx.compress(_bells(x, rng), RATE, 4, rng.uniform(0.005, 0.03))
    return fx.saturate(fx.limit(x, RATE, rng.uniform(6, 10), 0.005), rng.uniform(0.2, 0.8))


_MP3 = ("libmp3lame", 128)

TUNING = {
    "one master": _apart(_untouched),
    "MP3": _apart(_untouched, _MP3),
    "gentle chain": _apart(_gentle_chain),
    "loud chain, MP3": _apart(_loud_chain, _MP3),
    "saturation": _song_only(lambda x, rng: fx.saturate(x, rng.uniform(0.7, 4))),
    "quiet voice, loud chain": _apart(_voice_at(-10, _loud_chain)),
    "quiet voice, MP3 at 64": _apart(_voice_at(-6, _untouched), ("libmp3lame", 64)),
    "another edit": _instrumental_only(lambda x, rng: fx.repeat(x, 0.6, rng.uniform(0.65, 0.9))),
}


def _curve(x, rng):
    return fx.equalise_linear_phase(x, RATE, rng.uniform(-5, 5, 9))


def _width(x, rng):
    return fx.widen(x, RATE, rng.uniform(0.5, 1.8), rng.uniform(80, 250))


def _bands(x, rng):
    crossovers = rng.uniform(100, 300), rng.uniform(1500, 5000)
    return fx.compress_bands(x, RATE, crossovers, rng.uniform(1.5, 6), rng.uniform(0.01, 0.2))


def _limiter(x, rng):
    limited = fx.limit(x, RATE, rng.uniform(3, 14), rng.uniform(0.002, 0.02))
    return fx.clip(limited, rng.uniform(5, 11))


def _drift(x, rng):
    return fx.drift(x, rng.uniform(-150, 150))


def _whole_chain(x, rng):
    for effect in (_curve, _width, _bands, _limiter, _drift):
        x = effect(x, rng)
    return x


def _more_instruments(sung, alone, stranger, rng):
    added = np.resize(stranger, alone[0].shape) * alone.std() / stranger.std()
    return np.array([sung[0], sung[1] + added * 10 ** (rng.uniform(-20, -6) / 20)]), alone, None


HELD_OUT = {
    "one master": _apart(_untouched),
    "one master, AAC": _apart(_untouched, ("aac", 128)),
    "equalisation and width": _apart(lambda x, rng: _width(_curve(x, rng), rng)),
    "multiband compression": _apart(_bands),
    "limiting and clipping": _apart(_limiter),
    "drift": _apart(_drift),
    "all of those, MP3": _apart(_whole_chain, ("libmp3lame", 192)),
    "all of those, quiet voice": _apart(_voice_at(-9, _whole_chain)),
    "tape wow": _instrumental_only(lambda x, rng: fx.wow(x, RATE, rng.uniform(0.05, 1), 1.8)),
    "reverberation": _song_only(lambda x, rng: fx.reverberate(x, RATE, rng.uniform(-18, -3), rng)),
    "more instruments": _more_instruments,
}
