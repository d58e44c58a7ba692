"""What librosa's and SciPy's functions cost on first use, after installing and in later processes.

python benchmarks/first_use.py
"""

import os
import subprocess
import sys
import tempfile

CALLS = {
    "SciPy's STFT": "from tfsep.audio.stft import STFT; STFT('hann', 1024, 512)(x)",
    "librosa's MIDI and mel": "import librosa; librosa.midi_to_hz(60); librosa.hz_to_mel(440)",
    "librosa's decibels and STFT": "import librosa; librosa.amplitude_to_db(abs(librosa.stft(x)))",
}
SCRIPT = """
import time, numpy, tfsep.audio
x, start = numpy.ones(22050, "f4"), time.process_time()
{}
print(time.process_time() - start)
"""

for name, call in CALLS.items():
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-c", SCRIPT.format(call)]
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        first, later = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    print(f"{name}: {first:.1f} CPU s after installing, {later:.1f} s in each later process")
