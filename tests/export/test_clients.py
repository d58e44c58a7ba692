import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cores
import numpy as np
import onnx_client
import pytest
import separation
import soundfile
from contract import ClientError, Contract
from resampling import resample

import tfsep
from tests import fresh
from tests.tiny import noise
from tfsep.core import contract as own
from tfsep.export import serving
from tfsep.inference import runtimes

DEPLOYMENT = Path(__file__).parents[2] / "export"

WITH_THREE_PACKAGES = """
import runpy, sys
sys.modules |= dict.fromkeys(["tfsep", "tensorflow", "keras", "scipy", "soxr", "av", "onnx"])
sys.path.insert(0, "clients")
runpy.run_path("clients/onnx_client.py", run_name="__main__")
"""


class Segments:
    """Each stride's output is the mean of all that the contract lets it see."""

    def __init__(self, context, stride):
        self.contract = Contract(10, 1, ["vocals", "other", "bass"], context, stride)
        self.piece_samples = serving._piece_samples(self.contract)

    def run(self, piece):
        context, stride = self.contract.context, self.contract.stride
        starts = range(0, len(piece), stride)
        means = [piece[max(at - context, 0) : at + stride + context].mean(0) for at in starts]
        vocals = np.repeat(means, stride, axis=0)[: len(piece)]
        return {"vocals": vocals, "bass": piece / 2}


def tones(rate, *hertz):
    time = np.arange(rate // 2)[:, None] / rate
    return np.sin(2 * np.pi * np.array(hertz) * time).astype(np.float32) / 2


@pytest.fixture
def client(tiny_onnx, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    soundfile.write("song.wav", noise(900, 2), 8000, "FLOAT")

    def run(*arguments):
        return onnx_client.main(["--model", str(tiny_onnx), *arguments]), capsys.readouterr().err

    return run


@pytest.mark.parametrize(("context", "stride"), [(0, 1), (0, 7), (0, 200), (9, 4), (300, 16)])
@pytest.mark.parametrize("samples", [1, 120, 121, 1000])
def test_pieces_join_without_seams(context, stride, samples):
    model, song = Segments(context, stride), noise(samples, 1)
    stems = separation.separate(model, song, 10)
    np.testing.assert_array_equal(stems["vocals"], model.run(song)["vocals"])
    np.testing.assert_allclose(stems["other"], song / 2 - stems["vocals"], atol=1e-6)


@pytest.mark.parametrize("step", [25, 50, 90])
@pytest.mark.parametrize("samples", [1, 100, 101, 150, 151, 1000])
def test_chunks_are_cross_faded_as_tfsep_does(step, samples):
    stated = own.Contract(10, 1, ("vocals", "other"), 100, 1, False, 100, step)

    def run(audio):
        return {"vocals": audio.cumsum(-2)}

    model = SimpleNamespace(contract=Contract.from_json(stated.to_json()), run=run)
    song = noise(samples, 1)
    blocks = runtimes.WindowedRuntime(stated, run).stream([song[:, None]], ["vocals"], 1)
    expected = np.concatenate([each["vocals"][:, 0] for each in blocks])
    np.testing.assert_allclose(separation.separate(model, song, 10)["vocals"], expected, atol=1e-5)
    assert serving._piece_samples(stated) == 100


@pytest.mark.parametrize("rates", [(48000, 44100), (44100, 8192), (8000, 22050), (16000, 8000)])
def test_resampling_keeps_tones_in_place(rates):
    hertz = (100, 0.44 * min(rates))
    result = resample(tones(rates[0], *hertz), *rates)
    # The filter reaches 9 ms at the lowest rate, and so far it hears the tones start and stop.
    steady = slice(rates[1] // 100, -rates[1] // 100)
    np.testing.assert_allclose(result[steady], tones(rates[1], *hertz)[steady], atol=2e-5)


def test_resampling_lets_nothing_fold_back():
    assert np.abs(resample(tones(44100, 4050, 15000), 44100, 8000)[100:-100]).max() < 2e-5


@pytest.mark.parametrize("channels", [1, 2, 3])
def test_any_channels_give_what_tfsep_gives(tiny_onnx, monkeypatch, channels):
    monkeypatch.setattr(onnx_client, "_KEPT_SECONDS", 1)
    song = noise(17001, channels)
    stems = separation.separate(onnx_client.OnnxModel(tiny_onnx), song, 8000)
    for source, expected in tfsep.Separator(tiny_onnx).separate(song, 8000).items():
        np.testing.assert_allclose(stems[source], expected, atol=1e-5)


@pytest.mark.parametrize("samples", [1, 5000])
@pytest.mark.parametrize("rate", [4000, 44100])
def test_stems_have_the_songs_rate_and_add_up_to_it(tiny_onnx, rate, samples):
    song = noise(samples, 2)
    stems = separation.separate(onnx_client.OnnxModel(tiny_onnx), song, rate)
    np.testing.assert_allclose(sum(stems.values()), song, atol=1e-6, strict=True)


def test_the_onnx_client_runs_elsewhere_with_three_packages(tiny_onnx, tmp_path):
    shutil.copytree(DEPLOYMENT / "clients", tmp_path / "clients")
    song = tones(22050, 220, 1500) * np.hanning(11025)[:, None].astype(np.float32)
    soundfile.write(tmp_path / "song.wav", song, 22050, "FLOAT")
    script = [sys.executable, "-c", WITH_THREE_PACKAGES, "song.wav", "--model", tiny_onnx]
    subprocess.run(script, cwd=tmp_path, check=True)
    for source, expected in tfsep.Separator(tiny_onnx).separate(song, 22050).items():
        stem, rate = soundfile.read(tmp_path / f"separated/song/{source}.wav")
        assert rate == 22050
        np.testing.assert_allclose(stem, expected, atol=1e-3)


def test_the_onnx_client_leaves_no_trace_of_telemetry():
    assert not fresh.left_at_home(sys.executable, onnx_client.__file__, "--help")


def test_nothing_is_overwritten_unasked_and_the_song_never(client):
    assert client("song.wav") == (0, "")
    (vocals := Path("separated/song/vocals.wav")).write_bytes(b"edited")
    assert "--overwrite" in client("song.wav")[1]
    assert vocals.read_bytes() == b"edited"
    assert client("song.wav", "--overwrite") == (0, "")
    assert sorted(path.name for path in vocals.parent.iterdir()) == [
        "accompaniment.wav",
        "vocals.wav",
    ]
    vocals.parent.rename("separated/vocals")
    assert "replace the song" in client("separated/vocals/vocals.wav", "--overwrite")[1]


def test_old_stems_survive_one_that_cannot_be_replaced(client, monkeypatch):
    Path("song.wav").rename("Wait....wav")
    (folder := Path("separated/Wait___")).joinpath(".partial-killed").mkdir(parents=True)
    old = {name: name.encode() for name in ("vocals.wav", "accompaniment.wav")}
    for name, content in old.items():
        (folder / name).write_bytes(content)
    replace = os.replace

    def refusing(source, target):
        if Path(target).name == "accompaniment.wav":
            raise PermissionError(13, "Access is denied", source)
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    assert "accompaniment.wav: cannot write it: Access" in client("Wait....wav", "--overwrite")[1]
    assert {each.name: each.read_bytes() for each in folder.iterdir()} == old


def test_the_onnx_client_keeps_to_its_cores(tiny_onnx, tmp_path, monkeypatch):
    def threads():
        return onnx_client.OnnxModel(tiny_onnx)._session.get_session_options().intra_op_num_threads

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {1, 4, 5}, raising=False)
    monkeypatch.setattr(cores, "_CONTROL_GROUP", tmp_path)
    assert threads() == 3
    (tmp_path / "cpu.max").write_text("150000 100000\n")
    assert threads() == 2


def test_a_lack_of_memory_is_not_blamed_on_the_model(client, monkeypatch):
    def fail(*_):
        raise RuntimeError("Exception during initialization: std::bad_alloc")

    monkeypatch.setattr(onnx_client.onnxruntime, "InferenceSession", fail)
    assert client("song.wav")[1].startswith("error: Out of memory")


def test_a_gpu_that_does_not_load_gets_one_warning(client, monkeypatch):
    runtime, real = onnx_client.onnxruntime, onnx_client.onnxruntime.InferenceSession
    monkeypatch.setattr(runtime, "get_available_providers", lambda: [onnx_client._CUDA])
    monkeypatch.setattr(runtime, "InferenceSession", lambda graph, *_: real(graph))
    status, warning = client("song.wav")
    assert (status, warning.count("\n")) == (0, 1)
    assert "pip install" in warning


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gone.wav"], "No such file"),
        (["text.wav"], "text.wav: Format not recognised"),
        (["empty.wav"], "no samples"),
        (["nan.wav"], "samples are not finite"),
        (["song.wav", "--model", "text.wav"], "not an ONNX model"),
        (["song.wav", "-o", "text.wav"], "text.wav"),
    ],
)
def test_bad_input_is_named(client, arguments, message):
    Path("text.wav").write_text("not audio")
    soundfile.write("empty.wav", np.zeros(0), 8000)
    soundfile.write("nan.wav", [0, np.nan], 8000, "FLOAT")
    status, complaint = client(*arguments)
    assert status == 1
    assert complaint.startswith("error: ") and message in complaint


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "newer tfsep"),
        ("tfsep-contract", "tfsep-task-contract", "not a separator"),
        ("vocals", "../vocals", "damaged"),
        ("stride", "step", "damaged"),
    ],
)
def test_a_description_that_cannot_be_followed_is_refused(tiny_onnx, old, new, message):
    with pytest.raises(ClientError, match=message):
        Contract.from_json(runtimes.open_onnx(tiny_onnx)[0].replace(old, new))


def test_onnxruntime_web_gives_the_same_stems(tiny_onnx, tmp_path):
    if not shutil.which("node") or not (DEPLOYMENT / "web/node_modules/onnxruntime-web").is_dir():
        pytest.skip("needs Node and onnxruntime-web: run npm install in export/web")
    (mixture := noise(1, 3001, 2)).tofile(tmp_path / "mixture.f32")
    # For one short clip, optimising the WebAssembly would take far longer than running it.
    script = ["node", "--liftoff-only", DEPLOYMENT / "web/separate.mjs"]
    subprocess.run([*script, tiny_onnx, "mixture.f32", "stems"], cwd=tmp_path, check=True)
    for source, expected in runtimes.open_runtime(tiny_onnx).run(mixture).items():
        stem = np.fromfile(tmp_path / f"stems/{source}.f32", np.float32)
        np.testing.assert_allclose(stem, expected.ravel(), atol=1e-5)
