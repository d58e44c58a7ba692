from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfsep.core.errors import TfsepError
from tfsep.corpora import FOUR_STEMS, TWO_STEMS, Recording, Track, hold_out_artists, usable


def track(name, artist="artist", stems=TWO_STEMS):
    return Track(name, artist, {stem: Recording(Path(stem)) for stem in stems})


def test_unusable_tracks_are_counted_in_one_warning(caplog):
    tracks = [track("two"), track("four", stems=FOUR_STEMS), track("duo")]
    assert usable(tracks, TWO_STEMS) == tracks
    assert usable(tracks, FOUR_STEMS) == [tracks[1]]
    (message,) = caplog.messages
    assert "2 of 3" in message
    assert "two, duo" in message


def test_no_usable_track_is_an_error():
    with pytest.raises(TfsepError, match="No track has the stems vocals, drums"):
        usable([track("two")], FOUR_STEMS)


@given(
    st.lists(st.tuples(st.integers(1, 9), st.booleans()), min_size=2, max_size=12),
    st.floats(0.01, 0.99),
    st.integers(0, 9),
)
def test_held_out_artists(artists, share, seed):
    tracks = [
        track(f"{artist}/{song}", str(artist), TWO_STEMS if sings else ["bass"])
        for artist, (songs, sings) in enumerate(artists)
        for song in range(songs)
    ]
    train, valid = hold_out_artists(tracks, share, seed)

    assert 0 < len(valid) == len(tracks) - len(train) < len(tracks)
    assert not {each.artist for each in train} & {each.artist for each in valid}
    assert set(hold_out_artists(tracks[::-1], share, seed)[1]) == set(valid)
    singers = sum(sings for _, sings in artists)
    assert any("vocals" in each.stems for each in train) == (singers > 0)
    assert any("vocals" in each.stems for each in valid) == (singers > 1)


def test_the_share_is_met_and_the_seed_matters():
    tracks = [track(str(index), f"artist {index // 2}") for index in range(40)]
    choices = {tuple(hold_out_artists(tracks, 0.2, seed)[1]) for seed in range(3)}
    assert [len(valid) for valid in choices] == [8, 8, 8]


def test_one_artist_in_two_spellings_cannot_be_split():
    with pytest.raises(TfsepError, match='all tracks are by "Music Delta"'):
        hold_out_artists([track("a", "Music Delta"), track("b", "music_delta")])
