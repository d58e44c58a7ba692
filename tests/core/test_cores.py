import os

import pytest

from tfsep.core import cores

VERSION_1 = "3:memory:/docker/a\n2:cpu,cpuacct:/docker/a\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def confine(memberships, limits):
        for name, text in {"memberships": memberships, **limits}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(cores, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(cores, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    return confine


def version_1(quota):
    return {"cpu,cpuacct/cpu.cfs_quota_us": f"{quota}\n", "cpu,cpuacct/cpu.cfs_period_us": "1000\n"}


@pytest.mark.parametrize(
    ("memberships", "limits", "expected"),
    [
        ("0::/\n", {"cpu.max": "max 100000\n"}, 16),
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/\n", {"cpu.max": "5000 100000\n"}, 1),
        ("0::/\n", {"cpu.max": "6400000 100000\n"}, 16),
        ("0::/pod/one\n", {"pod/cpu.max": "200 100", "pod/one/cpu.max": "400 100"}, 2),
        (VERSION_1, version_1(4000), 4),
        (VERSION_1, version_1(-1), 16),
    ],
)
def test_a_quota_limits_the_cores(machine, memberships, limits, expected):
    machine(memberships, limits)
    assert cores.usable_cores() == expected


def test_libraries_get_the_quota_unless_the_user_chose(machine, monkeypatch):
    monkeypatch.setattr(os, "environ", {"OMP_NUM_THREADS": "5"})
    cores.keep_libraries_within_quota()
    assert os.environ == {"OMP_NUM_THREADS": "5"}
    machine("0::/\n", {"cpu.max": "200 100"})
    cores.keep_libraries_within_quota()
    assert os.environ == {"OMP_NUM_THREADS": "5", "TF_NUM_INTRAOP_THREADS": "2"}
