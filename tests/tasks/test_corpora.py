"""Each corpus, laid out as it is published. Finding examples decodes no audio."""

import json

import pytest

from tfsep.core.errors import TfsepError
from tfsep.tasks import TASKS, folds


@pytest.fixture
def examples(tmp_path):
    def find(task, audio, labels, **settings):
        for name, text in {**dict.fromkeys(audio, "sound"), **labels}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text, "utf-8")
        return TASKS[task](**settings).examples(tmp_path)

    return find


def test_magnatagatune_keeps_the_commonest_tags_and_its_own_parts(examples, caplog):
    clips = {"0/ann": "110", "c/bo": "110", "e/cy": "100", "f/di": "001", "f/empty": "100"}
    paths = {f"{clip}-album-01-title-0-29.mp3": flags for clip, flags in clips.items()}
    table = "clip_id\trock\tloud\trare\tmp3_path\n" + "".join(
        "\t".join(["1", *flags, path]) + "\n" for path, flags in paths.items()
    )
    labels = {"annotations_final.csv": table, "mp3/f/empty-album-01-title-0-29.mp3": ""}
    found = examples("tagging", [f"mp3/{path}" for path in paths], labels, most_tags=2)
    assert [(each.artist, each.part, each.label) for each in found] == [
        ("ann", "train", ("loud", "rock")),
        ("bo", "valid", ("loud", "rock")),
        ("cy", "test", ("rock",)),
    ]
    assert "1 of 4 clips with none of the 2 tags" in caplog.text
    assert "1 clips whose files are empty" in caplog.text


def test_genre_folders_are_tags_and_not_artists(examples):
    audio = [f"{genre}/song{n}.wav" for genre in ("folk", "pop", "rock") for n in range(3)]
    for fold in folds(examples("tagging", audio, {})):
        assert all(len({example.label for example in part}) == 3 for part in fold)


def test_parts_are_not_tags(examples):
    with pytest.raises(TfsepError, match=r"none of its 2 tracks.*a folder for each tag"):
        examples("tagging", ["train/a.wav", "test/b.wav"], {})


def test_enst_drums_mixes_the_wet_mix_with_any_accompaniment(examples, caplog):
    audio = [f"drummer_{n}/audio/{mic}/107_x.wav" for n in (1, 2) for mic in ("wet_mix", "kick")]
    labels = {f"drummer_{n}/annotation/107_x.txt": f"{n}.5 bd" for n in (1, 2)}
    found = examples("drums", [*audio, "drummer_2/audio/accompaniment/107_x.wav"], labels)
    assert [
        (
            each.artist,
            *each.label["kick"],
            [r.path.parent.name for _, r in each.track.terms("mixture")],
        )
        for each in found
    ] == [("drummer_1", 1.5, ["wet_mix"]), ("drummer_2", 2.5, ["wet_mix", "accompaniment"])]
    assert not caplog.text


def test_medleydb_takes_melody2_and_a_split_file(examples, caplog):
    audio = ["Audio/A_B/A_B_MIX.wav", "Audio/A_B/A_B_STEMS/A_B_STEM_01.wav"]
    labels = {f"Annotations/MELODY{n}/A_B_MELODY{n}.csv": f"0.5,{n}00" for n in (1, 2, 3)}
    labels["data_splits.json"] = json.dumps({"train": [], "validate": ["A_B"]})
    (found,) = examples("melody", audio, labels)
    assert (found.artist, found.part, found.label.tolist()) == ("A", "valid", [[0.5, 200]])
    assert not caplog.text


def test_salami_prefers_the_first_listener_s_large_sections(examples):
    files = {"2": ("1_lowercase", "1_uppercase", "2_uppercase"), "3": ("2_uppercase",)}
    labels = {
        f"annotations/{song}/parsed/textfile{name}.txt": f"0.0\tA\n{10 + index}.0\tEnd"
        for song, names in files.items()
        for index, name in enumerate(names)
    }
    found = examples("segmentation", ["audio/2.mp3", "audio/3/audio.mp3"], labels)
    assert [example.label["boundary"][-1] for example in found] == [11, 10]


def test_jamendo_keeps_its_labels_in_one_folder(examples):
    labels = {"jamendo_lab/01 - A.lab": "0 1 nosing\n1 2 sing"}
    (found,) = examples("voice", ["test/01 - A.ogg"], labels)
    assert (found.part, found.label["sing"].tolist()) == ("test", [[1, 2]])


def test_another_task_s_labels_and_another_folder_s_are_not_taken(examples, caplog):
    audio = ["pop/1.LOFI.mp3", "pop/2.wav", "pop/3.wav", "pop/4.wav", "rock/5.wav"]
    labels = {
        "annotations/tempo/1.LOFI.bpm": "120",
        "annotations/key/2.txt": "17",
        "annotations/rock/3.bpm": "90",
        "pop/4.txt": "0",
        "annotations/rock/5.wav.txt": "80",
    }
    assert [example.label for example in examples("tempo", audio, labels)] == [120, 80]
    assert "2 of 5 tracks with no label: pop/2, pop/3" in caplog.text
    assert "1 of 5 tracks with a label that is unknown: pop/4" in caplog.text


def test_doubt_about_which_label_goes_with_which_track_is_reported(examples, caplog):
    examples("tempo", ["a/1.wav"], {"v1/1.bpm": "100", "v2/1.bpm": "50"})
    assert "1 of 1 tracks have several label files" in caplog.text
    with pytest.raises(TfsepError, match="could label any of a/1, b/1"):
        examples("tempo", ["b/1.wav"], {})


def test_beats_without_downbeats_are_kept_and_scored_as_beats(examples, caplog):
    found = examples("beats", ["a.wav"], {"a.beats": "0.5\n1.0"})
    guess = {"beat": found[0].label["beat"], "downbeat": [0.5]}
    assert TASKS["beats"]().score([guess], found)["f_measure"] == 1
    assert "1 of 1 tracks mark no downbeats" in caplog.text


@pytest.mark.parametrize(
    ("task", "folder", "count"),
    [
        ("tagging", "gtzan", 100),
        ("tempo", "gtzan", 98),
        ("beats", "gtzan", 98),
        ("key", "gtzan", 85),
        ("drums", "songs", 13),
        ("separation", "songs", 75),
        ("melody", "mir1k/valid", 78),
        ("voice", "mir1k/valid", 78),
        ("melody", "layouts/MIR-1K", 2),
        ("voice", "layouts/MIR-1K", 2),
    ],
)
def test_real_corpora(shared_data, task, folder, count):
    assert len(TASKS[task]().examples(shared_data / folder)) == count
