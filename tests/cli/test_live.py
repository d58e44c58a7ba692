import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from subprocess import PIPE

import numpy as np
import pytest

from tests import fresh, sound_server, tiny
from tests.sound_server import RATE
from tfsep import Separator, audio

PIPES = ("--input", "-", "--output", "-")


@pytest.fixture(scope="module")
def separator():
    return Separator("live")


@pytest.fixture(autouse=True)
def _heeds_ctrl_c():
    """A shell's background job ignores Ctrl-C, and so would every command that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def server():
    if not sound_server.is_installed():
        pytest.skip(f"needs sounddevice, and Debian's {sound_server.PACKAGES}")
    with sound_server.running() as running:
        yield running


@contextmanager
def live(*flags, server=None, **pipes):
    env = fresh.environment(**server.settings if server else {})
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE, **pipes}
    with subprocess.Popen([*fresh.COMMAND, "live", *flags], env=env, bufsize=0, **pipes) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def wait_for(words, process):
    """ALSA prints lines of its own."""
    while words not in (line := process.stderr.readline()):
        assert line


def ending(process):
    said = process.stderr.read().decode()
    assert "Traceback" not in said and "Exception" not in said
    return process.wait(), said


@pytest.fixture
def piped(cli, tmp_path, monkeypatch):
    """Runs it in this process, with files as its standard input and output."""

    def run(content, *flags):
        (tmp_path / "in").write_bytes(content)
        with (
            (tmp_path / "in").open() as source,
            (tmp_path / "out").open("w") as target,
            monkeypatch.context() as patch,
        ):
            patch.setattr(sys, "stdin", source)
            patch.setattr(sys, "stdout", target)
            done = cli("live", *PIPES, *flags)
        return done, (tmp_path / "out").read_bytes()

    return run


@pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")
def test_it_fits_between_two_ffmpeg_commands_without_tensorflow(separator, tmp_path):
    song = tiny.noise(20001, 2)
    audio.write(tmp_path / "song.wav", song, RATE, bit_depth="float")
    raw, ffmpeg = f"-f f32le -ar {RATE} -ac 2", "ffmpeg -v error"
    command = (
        f'set -o pipefail; {ffmpeg} -i song.wav {raw} - | "$0" -PX importtime -m tfsep live '
        f"--input - --output - --rate {RATE} --stems accompaniment | "
        f"{ffmpeg} {raw} -i - -c:a pcm_f32le out.wav"
    )
    done = subprocess.run(
        ["bash", "-c", command, sys.executable],
        **{"cwd": tmp_path, "env": fresh.environment(), "timeout": fresh.TIMEOUT},
        **{"capture_output": True, "text": True, "stdin": subprocess.DEVNULL},
    )
    assert done.returncode == 0 and "0.4 s of audio, 0 dropouts." in done.stderr
    assert "onnxruntime" in done.stderr and not re.search("tensorflow|keras", done.stderr)
    expected = separator.separate(song, RATE)["accompaniment"]
    np.testing.assert_allclose(audio.read(tmp_path / "out.wav")[0], expected, atol=1e-4)


@pytest.mark.parametrize("end", ["Ctrl-C", "closed pipe"])
def test_it_answers_while_the_input_is_open_and_ends_cleanly(end):
    block = tiny.noise(4096, 2).tobytes()
    with live(*PIPES) as process:
        # Samples may be cut anywhere.
        process.stdin.write(block[:5])
        process.stderr.readline()
        process.stdin.write(block[5:])
        assert process.stdout.read(8)
        if end == "Ctrl-C":
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            process.stdin.write(block)
        status, said = ending(process)
    assert status == (130 if end == "Ctrl-C" else 0)
    assert said.endswith("s of audio, 0 dropouts.\n") and "error" not in said


@pytest.mark.parametrize(("format", "dtype"), [("s16le", "<i2"), ("s32le", "<i4")])
def test_all_stems_of_integers_are_the_input_again(piped, format, dtype):
    limits = np.iinfo(dtype)
    song = np.random.default_rng(0).choice([limits.min, 0, 256, limits.max], 3000).astype(dtype)
    flags = ["--format", format, "--channels", "3", "--rate", "11025"]
    done, output = piped(song.tobytes() + b"\0", *flags, "--stems", "Vocals,accompaniment")
    assert done.status == 0 and "ends within a sample" in done.err
    np.testing.assert_allclose(np.frombuffer(output, dtype), song, atol=limits.max / 1e6)


def test_an_instrument_is_heard_once_beside_the_accompaniment(piped):
    song = tiny.noise(3000, 2)
    flags = ["--model", "four-stems", "--stems", "vocals,drums,accompaniment"]
    _, output = piped(song.tobytes(), *flags)
    np.testing.assert_allclose(np.frombuffer(output, "<f4"), song.ravel(), atol=1e-5)


def test_samples_that_are_not_finite_are_muted_and_counted(piped, separator):
    song = tiny.noise(5000, 2)
    song[100], song[3000] = np.nan, 1e30
    done, output = piped(song.tobytes())
    assert done.status == 0 and "1 dropout (input not finite" in done.err
    song[[100, 3000]] = 0
    expected = separator.separate(song, 44100)["vocals"]
    np.testing.assert_allclose(np.frombuffer(output, "<f4"), expected.ravel(), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        (b"RIFF\0\0\0\0WAVEfmt ", [], "not raw samples"),
        (b"", ["--stems", "drums"], "stems are vocals, accompaniment"),
        (b"", ["--rate", "0"], "0 Hz is not supported"),
        (b"", ["--channels", "0"], "0 channels"),
    ],
)
def test_bad_input_is_named(piped, content, flags, message):
    done, output = piped(content, *flags)
    assert done.status == 1 and message in done.err and not output


def test_no_samples_are_written_to_a_terminal(cli, monkeypatch):
    ours, theirs = pty.openpty()
    with os.fdopen(ours), os.fdopen(theirs, "w") as terminal, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", terminal)
        done = cli("live", *PIPES)
    assert done.status == 1 and "must be a pipe" in done.err


def test_devices_need_the_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert 'pip install ".[live]"' in cli("live").err


def test_a_missing_device_is_answered_with_those_that_there_are(server):
    done = fresh.tfsep("live", "--input", "line", "--output", "radio", env=server.settings)
    assert done.returncode == 1
    assert re.search(r'no output device "radio". The output devices are \d "line_out"', done.stderr)
    listed = fresh.tfsep("live", "--list-devices", env=server.settings).stdout
    assert re.search(r'input +\d "line_in".*\noutput +\d "line_out"', listed)


def test_sound_passes_between_devices_and_a_stall_is_counted(server, tmp_path):
    hertz, recording = 750, ["--record", "--device=after.monitor"]
    tone = 0.3 * np.sin(2 * np.pi * hertz / RATE * np.arange(120 * RATE, dtype=np.float64))
    tone.astype("<f4").tofile(tmp_path / "tone")
    flags = ["--input", "line_in", "--output", "line_out", "--stems", "vocals,accompaniment"]

    def hears_the_tone(recorder):
        for _ in range(400):
            heard = np.frombuffer(recorder.stdout.read(8 * RATE // 25), "<f4")[::2]
            if abs(np.fft.rfft(heard)[hertz // 25]) * 2 / len(heard) == pytest.approx(0.3, 0.02):
                return True
        return False

    with (
        sound_server.pacat(server, "--device=before", "--channels=1", tmp_path / "tone"),
        live(*flags, "--buffer", "100", server=server) as process,
    ):
        wait_for(b"line_in", process)
        with sound_server.pacat(server, *recording, stdout=PIPE) as recorder:
            assert hears_the_tone(recorder)
        process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        process.send_signal(signal.SIGCONT)
        wait_for(b"so far", process)
        with sound_server.pacat(server, *recording, stdout=PIPE) as recorder:
            assert hears_the_tone(recorder)
        process.send_signal(signal.SIGINT)
        status, said = ending(process)
    assert status == 130 and re.search(r"s of audio, [1-9]\d* dropouts? \(", said)


def test_a_pipe_is_played_to_its_end(server, tmp_path):
    np.full((RATE, 2), 0.25, "<f4").tofile(tmp_path / "steady")
    flags = ["--input", "-", "--output", "line_out", "--stems", "vocals,accompaniment"]
    with (
        (tmp_path / "steady").open() as source,
        (tmp_path / "heard").open("w") as heard,
        sound_server.pacat(server, "--record", "--device=after.monitor", stdout=heard),
        live(*flags, "--rate", str(RATE), server=server, stdin=source) as process,
    ):
        assert ending(process)[0] == 0
        time.sleep(0.5)
    played = np.isclose(np.fromfile(tmp_path / "heard", "<f4"), 0.25, atol=1e-3).sum() / 2
    assert 0.9 * RATE < played <= RATE


def test_a_device_that_goes_away_is_named(server):
    with live("--input", "line_in", "--output", "-", server=server) as process:
        assert process.stdout.read(8)
        server.process.kill()
        process.stdout.read()
        status, said = ending(process)
    assert status == 1 and '"line_in" has stopped' in said
