"""Any stem can be a source, and none is dropped."""

from itertools import combinations

import numpy as np
import pytest

from tests.corpora.formulas import shares
from tfsep import TfsepError, audio
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, open_corpus
from tfsep.corpora.identity import audio_digest
from tfsep.corpora.manifest import write_manifest
from tfsep.corpora.selection import require_cover
from tfsep.corpora.stem_names import family, stem_name

SIX = "vocals drums bass other guitar piano"


@pytest.fixture
def song(corpus):
    def make(names):
        names = names.split() if isinstance(names, str) else names
        return open_corpus(corpus(*(f"song/{name}.wav" for name in names)))[0]

    return make


@pytest.mark.parametrize(
    ("expected", "names"),
    [
        ("vocals", "Lead Vocal,Backing Vocals,LEADVOX,backingvocals,03_BVs,Choir,Vox FX,Rap 2"),
        ("drums", "Kick In,Hi-Hat,bass drum,DRUM KIT,Synth Drums,Toms,drums_room"),
        ("bass", "Bass DI,bass guitar,SynthBass,Double Bass"),
        ("other", "Synth,Lead Guitar,ElecGtr2,bass clarinet,Strings,Steel Drum,percussion,Keys"),
        (None, "lead,Melody,solo,harmony,Track 7,vocoder,synth voice,no_drums,Gesang,歌"),
    ],
)
def test_names_in_any_case_and_spacing(expected, names):
    assert {name: family(stem_name(name)) for name in names.split(",")} == dict.fromkeys(
        names.split(","), expected
    )


@pytest.mark.parametrize(
    ("files", "sources", "expected"),
    [
        (SIX, "vocals drums bass other", "vocals drums bass guitar+other+piano"),
        (SIX, "vocals accompaniment", "vocals drums+bass+guitar+other+piano"),
        (SIX, "vocals guitar piano other", "vocals guitar piano drums+bass+other"),
        (SIX, "drums other", "drums vocals+bass+guitar+other+piano"),
        ("vocals drums bass other", "vocals other", "vocals drums+bass+other"),
        ("vocals accompaniment", "vocals other", "vocals accompaniment"),
        ("lead_vocals BVs drums", "vocals accompaniment", "BVs+lead_vocals drums"),
        ("lead_vocals BVs drums", "lead_vocals backing_vocals other", "lead_vocals BVs drums"),
        ("vocals kick snare", "kick drums other", "kick snare vocals"),
        ("mixture drums", "drums other", "drums mixture-drums"),
        ("mixture Speech", "dialogue background", "Speech mixture-Speech"),
        ("mix dialogue music", "dialogue music effects", "dialogue music mix-dialogue-music"),
        ("mixture vocals guitar", "vocals accompaniment", "vocals mixture-vocals"),
        ("vocals lead", "vocals lead", "vocals lead"),
        ("vocals other guitar", "guitar piano other", "guitar 0 vocals+other"),
        # The guitar may be in `other`, and the lead in `vocals`.
        ("vocals other", "guitar", "?"),
        ("vocals BVs other", "lead_vocals", "?"),
        ("mixture guitar", "guitar piano", "guitar ?"),
    ],
)
def test_each_source_is_the_right_sum(song, files, sources, expected):
    assert shares(song(files), sources.split()) == expected.split()


def test_no_choice_of_sources_that_covers_loses_or_doubles_a_sound(song):
    track = song(f"{SIX} BVs kick mixture")
    names = (
        "vocals",
        "backing_vocals",
        "drums",
        "kick",
        "guitar",
        "keys",
        "other",
        "accompaniment",
    )
    covering = 0
    for count in range(2, 6):
        for sources in filter(track.covers, combinations(names, count)):
            terms = [term for source in sources for term in track.terms(source, sources)]
            assert sorted(terms, key=str) == sorted(((1, r) for r in track.stems.values()), key=str)
            covering += 1
    assert covering > 50


@pytest.mark.parametrize(
    ("sources", "message"),
    [
        (("vocals", "drums"), "leave out bass, other.*Add the source other"),
        (("vocals", "drums", "accompaniment"), "overlap.*Use other in place of accompaniment"),
        (("vocals", "voice", "other"), "overlap"),
    ],
)
def test_sources_that_do_not_add_up_are_refused(song, sources, message):
    with pytest.raises(TfsepError, match=message):
        require_cover([song(FOUR_STEMS)], sources)


def test_an_unclear_name_is_an_error_until_it_is_mapped(song, tmp_path):
    track = song("vocals drums Lead click")
    with pytest.raises(TfsepError, match=r'click\.wav: cannot tell.*"click,vocals".*tfsep-stems'):
        track.terms("accompaniment")
    assert track.has("vocals")
    assert shares(track, ["drums", "other"]) == ["drums", "vocals+click+Lead"]

    (tmp_path / "corpus/tfsep-stems.csv").write_text("Name;Source\nlead.wav;Guitar\nclick;ignore\n")
    [track] = open_corpus(tmp_path / "corpus/song")
    assert shares(track, ["vocals", "guitar", "other"]) == ["vocals", "Lead", "drums"]
    write_manifest(tmp_path / "list.json", {"train": [track]}, {})
    assert open_corpus(tmp_path / "list.json") == [track]


def test_a_title_in_every_name_is_no_instrument(song):
    track = song([f"Piano Man - {name}" for name in ("Vocals", "Drums", "Gtr")])
    assert list(track.stems) == ["drums", "guitar", "vocals"]


def write(folder, **stems):
    for name, samples in stems.items():
        audio.write(folder / f"{name}.wav", samples, 8000)
    return open_corpus(folder)[0]


@pytest.mark.parametrize("holds_guitar", [True, False])
def test_an_accompaniment_is_known_by_ear_to_hold_an_instrument_or_not(tmp_path, holds_guitar):
    voice, guitar, band = np.random.default_rng(0).normal(0, 0.1, (3, 16000, 1))
    track = write(tmp_path, vocals=voice, guitar=guitar, accompaniment=band + holds_guitar * guitar)
    np.testing.assert_allclose(track.load(TWO_STEMS).mixture, voice + guitar + band, atol=1e-6)
    rest = track.load(["vocals", "guitar", "other"]).stems["other"]
    np.testing.assert_allclose(rest, band, atol=1e-6)


def test_backing_beside_instruments_that_it_does_not_hold_is_unclear(tmp_path):
    voice, backing, drums = np.random.default_rng(0).normal(0, 0.1, (3, 16000, 1))
    with pytest.raises(TfsepError, match="cannot tell whether backing"):
        write(tmp_path, vocals=voice, backing=backing, drums=drums).load(TWO_STEMS)


def test_a_track_is_known_by_its_audio_and_not_its_place(tmp_path):
    a, b, c = np.random.default_rng(0).normal(0, 0.1, (3, 100_000, 1))
    track = write(tmp_path / "one/song", vocals=a, drums=b)
    assert audio_digest(track) == audio_digest(write(tmp_path / "copy", vocals=a, drums=b))
    others = [
        write(tmp_path / "two/song", vocals=a, drums=c),
        write(tmp_path / "swapped/song", vocals=b, drums=a),
        track.cut(0, 1),
    ]
    assert len({audio_digest(each) for each in (track, *others)}) == 4
