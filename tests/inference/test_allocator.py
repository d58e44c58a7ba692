import platform

import numpy as np
import pytest

from tests import fresh
from tfsep import audio

COUNT_FAULTS = """
import resource
from tfsep.inference.allocator import reusing_memory

def faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(50):
        bytes(1) * 2**20
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

with reusing_memory():
    inside = faults()
print(inside, faults())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_memory_is_reused_under_dasks_setting_and_only_meanwhile():
    done = fresh.python("-c", COUNT_FAULTS, env={"MALLOC_TRIM_THRESHOLD_": "65536"})
    inside, after = map(int, done.stdout.split())
    assert inside < after / 10


AFTER_SEPARATING = """
import resource, sys
from tfsep.cli import main

assert not main(["separate", *sys.argv[1:]])
for _ in range(3):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [bytes(1) * 2**20 for _ in range(48)]
    del blocks
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the setting is glibc's")
def test_the_command_reuses_memory_unless_the_user_has_tuned_the_allocator(tmp_path):
    audio.write(tmp_path / "song.wav", np.zeros((4410, 2)), 44100)
    command = ["-c", AFTER_SEPARATING, tmp_path / "song.wav", "-o", tmp_path, "--overwrite"]
    ours, tuned = (
        int(fresh.python(*command, env=env).stdout.split()[-1])
        for env in ({}, {"MALLOC_TRIM_THRESHOLD_": "65536"})
    )
    assert ours < tuned / 10
