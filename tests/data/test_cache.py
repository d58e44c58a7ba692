import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from tests.tiny import noise
from tfsep import TfsepError, audio
from tfsep.corpora import Recording
from tfsep.corpora.segments import Segment
from tfsep.data import cache


@pytest.fixture
def recording(tmp_path, monkeypatch):
    monkeypatch.setenv("TFSEP_CACHE", str(tmp_path / "cache"))
    audio.write(tmp_path / "data/a.wav", noise(4000, 2), 8000)
    return Recording(tmp_path / "data/a.wav")


def contents(recording):
    return cache.cached(recording, 8000, 2).read(0, 4000).T


def test_an_excerpt_is_the_files_samples_then_silence(recording):
    excerpt = cache.cached(recording, 8000, 2).read(3900, 300).T
    np.testing.assert_allclose(excerpt[:100], noise(4000, 2)[3900:], atol=2e-4)
    assert not excerpt[100:].any()
    assert list(recording.path.parent.iterdir()) == [recording.path]


def test_rate_and_channel_are_part_of_the_entry(recording):
    assert cache.cached(recording, 16000, 1).samples == 8000
    right = Recording(recording.path, channel=1)
    np.testing.assert_allclose(contents(right), noise(4000, 2)[:, 1:], atol=2e-4)


def test_a_file_is_decoded_once(recording, monkeypatch):
    first = cache.cached(recording, 8000, 2)
    monkeypatch.delattr(audio, "AudioReader")
    assert cache.cached(recording, 8000, 2) == first


def test_a_change_is_noticed_even_with_the_same_size_and_date(recording):
    contents(recording)
    before = recording.path.stat()
    audio.write(recording.path, noise(4000, 2, seed=1), 8000)
    os.utime(recording.path, ns=(before.st_atime_ns, before.st_mtime_ns))
    np.testing.assert_allclose(contents(recording), noise(4000, 2, seed=1), atol=2e-4)


@pytest.mark.parametrize("kept", [0, 100, 5000])
def test_a_cut_entry_is_decoded_again(recording, kept):
    os.truncate(cache.cached(recording, 8000, 2).path, kept)
    np.testing.assert_allclose(contents(recording), noise(4000, 2), atol=2e-4)


def test_concurrent_writers_leave_one_whole_entry(recording):
    with ThreadPoolExecutor(8) as pool:
        for samples in pool.map(contents, [recording] * 8):
            np.testing.assert_allclose(samples, noise(4000, 2), atol=2e-4)
    assert len(list(cache.cache_folder().iterdir())) == 1


def test_the_level_leaves_out_pauses(recording):
    audio.write(
        recording.path, np.concatenate([np.full(8000, 0.5), np.zeros(24000)])[:, None], 8000
    )
    assert cache.cached(recording, 8000, 2).level == pytest.approx(0.5)


def test_an_unwritable_cache_is_explained(recording, monkeypatch):
    monkeypatch.setenv("TFSEP_CACHE", str(recording.path / "cache"))
    with pytest.raises(TfsepError, match="TFSEP_CACHE"):
        contents(recording)


def test_each_segment_is_an_entry_of_its_own(recording):
    for start, end in [(0, 4000), (1000, 2000), (2000, 4000)]:
        part = replace(recording, segment=Segment(start / 8000, end / 8000))
        assert cache.cached(part, 8000, 2).samples == end - start
        expected = noise(4000, 2)[start:end]
        np.testing.assert_allclose(contents(part)[: end - start], expected, atol=2e-4)


def test_a_whole_recording_keeps_the_key_of_version_1(recording):
    identity = f"(1, {str(recording.path.resolve())!a}, 0, None, 8000, 2)"
    expected = hashlib.sha256(identity.encode()).hexdigest()[:32]
    assert cache.cached(recording, 8000, 2).path.stem == expected
