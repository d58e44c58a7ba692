import platform

import pytest

from tests import fresh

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
