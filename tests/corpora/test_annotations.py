import json

import numpy as np
import pytest

from tfsep.core.errors import TfsepError
from tfsep.corpora import Track, annotations
from tfsep.corpora.annotations.emotions import EMOTIONS, read_emotion_table
from tfsep.corpora.annotations.tags import read_tag_table

EMOTIFY_HEADER = f"track id, genre, {', '.join(EMOTIONS)}, mood, mother tongue\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="labels.txt", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding, newline="")
        return tmp_path / name

    return write


def jams(*annotated):
    """Of `(namespace, sandbox, [(time, value, confidence), ...])`."""
    fields = ("time", "value", "confidence")
    listed = [
        {
            "namespace": name,
            "sandbox": box,
            "data": [dict(zip(fields, r, strict=True)) for r in rows],
        }
        for name, box, rows in annotated
    ]
    return json.dumps({"annotations": listed})


def lists(events):
    return {name: times.tolist() for name, times in events.items()}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("0.5\t4\n1.25\t1\n2\t2", "utf-8"), ("Beat;Time (s)\r\n1;1,25\r\n4;0,5\r\n2;2\r\n", "utf-16")],
)
def test_downbeats_are_the_beats_at_position_one(file, text, encoding):
    beats = annotations.read_beats(file(text, encoding=encoding))
    assert lists(beats) == {"beat": [0.5, 1.25, 2], "downbeat": [1.25]}


def test_beats_without_positions_say_nothing_of_downbeats(file):
    assert lists(annotations.read_beats(file("0.5\n1.0\n"))) == {"beat": [0.5, 1]}
    ones = jams(("beat", {}, [(0.5, 1, 1), (1, 1, 1)]))
    assert lists(annotations.read_beats(file(ones, "a.jams"))) == {"beat": [0.5, 1]}


def test_gtzan_rhythm_tells_its_annotations_apart_by_their_sandbox(file):
    times = {"8th-note": [0.25, 0.5, 0.75, 1], "downbeat": [1], "beat": [0.5, 1]}
    text = jams(
        *(("beat", {"annotation_type": k}, [(t, 1, 1) for t in v]) for k, v in times.items()),
        ("tag_open", {"swing": "no"}, []),
    )
    beats = annotations.read_beats(file(text, "blues.00000.wav.jams"))
    assert lists(beats) == {"beat": [0.5, 1], "downbeat": [1]}


def test_drum_codes_of_both_corpora(file, caplog):
    text = "0.1 bd\n0.2 sd-\n0.3 chh\n0.4 ohh\n0.5 rc2\n0.6 \t KD \n0.7 TT\n0.8 gong\n"
    drums = annotations.read_drums(file(text))
    assert lists(drums) == {"kick": [0.1, 0.6], "snare": [0.2], "hi-hat": [0.3, 0.4]}
    assert "line 8: left out 1 onsets of unknown drums: gong" in caplog.text


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("D major", "D major"),
        ("d# MINOR\r\n", "Eb minor"),
        ("Gb:maj", "F# major"),
        ("Bbm", "Bb minor"),
        ("Cb major", "B major"),
        ("0", "A major"),
        ("3", "C major"),
        ("23", "Ab minor"),
        ("-1", None),
        ("C minor | F major", None),
        ("D dorian", None),
    ],
)
def test_keys(file, text, key):
    assert annotations.read_key(file(text)) == key


@pytest.mark.parametrize(
    ("text", "tempo"),
    [("6.65e+01\n", 66.5), ("120,5", 120.5), ("BPM\n98", 98), ("70\t140\t0.3", 140), ("0.0", None)],
)
def test_tempi(file, text, tempo):
    assert annotations.read_tempo(file(text)) == tempo


def test_melody_in_hertz_and_in_semitones(file):
    assert annotations.read_melody(file("0.01,-220\n0.02,330\n")).tolist() == [
        [0.01, 0],
        [0.02, 330],
    ]
    assert annotations.read_melody(file("0 \n57 \n", "a.pv")).tolist() == [[0.02, 0], [0.04, 220]]


def test_boundaries_from_starts_and_from_intervals(file):
    for text in "0.0\tA\n7.5\tB, b\n20\tEnd", "0 7.5 A\n7.5 20 B", "0.0 1\n7.5 2\n20 3":
        assert annotations.read_boundaries(file(text)).tolist() == [0, 7.5, 20]


@pytest.mark.parametrize(
    "text",
    [
        '"clip_id"\t"no voice"\t"rock"\t"mp3_path"\n"2"\t"1"\t"0"\t"f/a, b.mp3"\n',
        "File;no voice;rock\r\nf/a, b.mp3;1,0;\r\n",
        'path,tags\n"f/a, b.mp3",no voice;\n',
    ],
)
def test_tag_tables(file, text):
    assert list(read_tag_table(file(text))) == [(2, "f/a, b.mp3", {"no voice"})]


def test_emotify_numbers_songs_throughout_and_files_by_genre(file):
    rows = ["1,classical,1,0", "200,rock,1,1", "1,Classical,0,0", "101,rock,0,1"]
    table = file(EMOTIFY_HEADER + "".join(f"{row}{',0' * 7},3,Dutch\n" for row in rows))
    tracks = [Track(f"music/{name}", "", {}) for name in ("classical/1", "rock/1", "rock/100")]
    shares = read_emotion_table(table, tracks)
    felt = [(shares[track]["amazement"], shares[track]["solemnity"]) for track in tracks]
    assert felt == [(0.5, 0), (0, 1), (1, 1)]


@pytest.mark.parametrize("reader", [name for name in annotations.__all__ if "read" in name])
def test_an_empty_file_is_an_unknown_label(file, reader):
    assert getattr(annotations, reader)(file("")) is None


@pytest.mark.parametrize(
    ("reader", "name", "text", "message"),
    [
        (annotations.read_beats, "a.txt", "0.5 1\n-1.0 2", "line 2: the time -1 is negative"),
        (annotations.read_beats, "a.jams", '{\n"annotations": [}', "line 2: not valid JSON"),
        (annotations.read_beats, "a.jams", "{}", "lacks a field 'annotations'"),
        (annotations.read_drums, "a.txt", "0.5 0.6 KD", "line 1: '0.6 KD' is not a drum"),
        (annotations.read_key, "a.txt", "24", "line 1: '24' is not a key"),
        (annotations.read_key, "a.txt", "C major\nD major", "line 2: expected only one"),
        (annotations.read_tempo, "a.txt", "0.5", "line 1: 0.5 is not a tempo"),
        (annotations.read_tempo, "a.txt", "100\n120", "line 2: expected only one tempo"),
        (annotations.read_melody, "a.pv", "0\n440", "line 2: 440 is not a MIDI pitch"),
        (annotations.read_melody, "a.csv", "0.1,220\n0.1,330", "line 2: line 1 has the same time"),
        (lambda path: list(read_tag_table(path)), "a.csv", "file,pop\na,2", "line 2: expected 0"),
        (
            lambda path: read_emotion_table(path, []),
            "a.csv",
            f"{EMOTIFY_HEADER}1,pop{',0' * 9}\n1,rock{',0' * 9}",
            "line 3: track 1 is 'rock' here",
        ),
    ],
)
def test_errors_name_the_file_and_the_cause(file, reader, name, text, message):
    with pytest.raises(TfsepError, match=f"{name}.*{message}"):
        reader(file(text, name))


def test_real_files(shared_data):
    real = shared_data / "layouts" / "annotations"
    assert annotations.read_key(next(real.glob("giantsteps/*.txt"))) == "D major"
    assert annotations.read_tempo(real / "giantsteps" / "28952.LOFI.jams") == 139
    melody = annotations.read_melody(real / "medleydb" / "MusicDelta_Beethoven_MELODY2.csv")
    np.testing.assert_allclose(melody[:, 1], [0, 965.992])
    for level in "uppercase", "functions":
        boundaries = annotations.read_boundaries(real / "salami" / f"textfile1_{level}.txt")
        assert (len(boundaries), round(boundaries[-1])) == (10, 209)


@pytest.mark.parametrize(
    "text", ["120\tnan\t1.00\n", "120\t\t1", "120 1.0", "120 0 1", "120,NaN,0.4", "60;120;0,2;x"]
)
def test_the_second_of_two_tempi_may_be_missing(file, text):
    assert annotations.read_tempo(file(text)) == 120


def test_jams_beat_positions(file):
    bar = {"measure": 0, "num_beats": 3, "beat_units": 4}
    rows = [(time, {"position": at, **bar}, {"by": "ear"}) for time, at in [(1, 3), (2, 1), (3, 2)]]
    beats = annotations.read_beats(file(jams(("beat_position", {}, rows)), "a.jams"))
    assert lists(beats) == {"beat": [1, 2, 3], "downbeat": [2]}
