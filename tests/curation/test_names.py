import numpy as np
import pytest

from tfsep import TfsepError
from tfsep.audio.tags import Tags, read_tags
from tfsep.curation.mining.titles import says_instrumental, title_keys
from tfsep.curation.spelling import artist_keys


@pytest.mark.parametrize(
    ("song", "instrumental"),
    [
        ("01 - Artist - Song", "14 - Artist - Song (Instrumental)"),
        ("song_mix", "song_inst"),
        ("Song - 2011 Remaster", "Song - Instrumental Version"),
        ("Song feat. X", "Instrumental – Song"),
        ("Song (feat. X)", "SONG -Instrumental-"),
        ("Karaoke Queen", "Karaoke Queen [Off Vocal Ver.]"),
        ("05 99 Problems", "99 Problems (no vocals)"),
        ("Café", "Cafe\u0301 (version instrumentale)"),
        ("Hey - Live", "Hey - Live - Karaoke"),
        ("曲", "曲（カラオケ）"),
        ("Песня", "Песня (минус)"),
    ],
)
def test_versions_share_a_title_and_only_one_is_marked(song, instrumental):
    assert title_keys(song) & title_keys(instrumental)
    assert (says_instrumental(song), says_instrumental(instrumental)) == (False, True)


@pytest.mark.parametrize(
    "names", [("A - Song 1", "A - Song 2"), ("One - 2011 Remaster", "Two - 2011 Remaster")]
)
def test_other_songs_share_no_title(names):
    assert not title_keys(names[0]) & title_keys(names[1])


@pytest.mark.parametrize(
    ("first", "second", "related"),
    [
        ("The Beatles", "beatles, the", True),
        ("Beyoncé", "BEYONCE (feat. Jay)", True),
        ("Music Delta", "music_delta", True),
        ("A & B", "B ft. C", True),
        ("Beatles, The", "Who, The", False),
        ("!!!", "???", False),
        ("AC/DC", "DC", False),
    ],
)
def test_artists_are_related_by_any_name_in_their_credits(first, second, related):
    assert bool(artist_keys(first) & artist_keys(second)) == related


@pytest.mark.parametrize("suffix", [".mp3", ".flac", ".opus", ".m4a"])
def test_tags_are_read_from_each_container(encode, tmp_path, suffix):
    tags = {"title": " Ça va ", "artist": "歌手", "album": "Unknown", "genre": "Rock; Pop"}
    path = encode(tmp_path / f"a{suffix}", np.zeros((2000, 2)), **tags)
    assert read_tags(path) == Tags("Ça va", "歌手", None, "Rock")


def test_a_file_that_is_not_audio_has_no_tags(tmp_path):
    (tmp_path / "a.mp3").write_text("text")
    with pytest.raises(TfsepError, match=r"a\.mp3: "):
        read_tags(tmp_path / "a.mp3")
