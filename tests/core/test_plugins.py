import random
import sys
from pathlib import Path

import pytest

from tfsep import TfsepError
from tfsep.core import backend, plugins

COUNTS = "with open('ran', 'a') as ran: ran.write('x')"


@pytest.fixture(autouse=True)
def _private_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    monkeypatch.setattr(plugins, "_loaded", [])
    monkeypatch.setattr(backend, "import_quietly", lambda: None)
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__spec__") if module else ""):
            del sys.modules[name]


def write(name, code):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(code)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("mine.py", "mine"),
        ("mine.py", "mine.py"),
        ("far away/my-net.v2.py", "far away/my-net.v2.py"),
        ("mine/__init__.py", "mine"),
        ("mine/net.py", "mine.net"),
        ("random.py", "random"),
    ],
)
def test_a_module_is_found_and_runs_once(file, name):
    write(file, COUNTS)
    plugins.load([name, name, *plugins.loaded()])
    plugins.load(plugins.loaded())
    assert Path("ran").read_text() == "x"
    assert sys.modules["random"] is random


def test_a_file_imports_its_neighbours():
    write("code/mine.py", "import my_layers")
    write("code/my_layers.py", COUNTS)
    plugins.load(["code/mine.py", "code/my_layers.py"])
    assert Path("ran").read_text() == "x"


@pytest.mark.parametrize(
    ("name", "code", "message"),
    [
        ("gone", "", "gone: there is no such module"),
        ("gone.py", "", "gone.py: there is no such Python file"),
        ("mine", "\nimport gone", "mine.py, line 2: ModuleNotFoundError: No module named 'gone'"),
        ("mine", "\n\ndef (", "mine.py, line 3: invalid syntax"),
    ],
)
def test_a_fault_is_named_in_one_line(name, code, message):
    write("mine.py", code)
    with pytest.raises(TfsepError, match=message):
        plugins.load([name])


@pytest.mark.parametrize(
    "command", ["separate x", "evaluate x --model m", "train x -o y", "detect x"]
)
def test_commands_take_the_flag(cli, command):
    done = cli(*command.split(), "--import", "gone")
    assert (done.status, done.err.count("\n")) == (1, 1)
    assert "--import gone" in done.err
