import errno
import os
import subprocess
import sys

import pytest

from tfsep.core import files, partials


@pytest.fixture
def held_open(monkeypatch):
    """Names that cannot be replaced, as on Windows while another program has them open."""
    names, replace = set(), os.replace

    def refusing(source, target):
        if os.fspath(target).rpartition(os.sep)[2] in names:
            raise PermissionError(errno.EACCES, "Access is denied", source, None, target)
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(files, "_RETRY_SECONDS", (0,))
    return names


def contents(folder):
    found = (each for each in folder.rglob("*") if each.is_file())
    return {each.relative_to(folder).as_posix(): each.read_text() for each in found}


def publish_new(folder, names):
    with files.staging(folder) as aside:
        for name in names:
            files.write_text(aside / name, "new")
        files.publish({each: folder / each.name for each in sorted(aside.iterdir())})


@pytest.mark.parametrize("has_links", [True, False])
def test_a_failed_publication_leaves_all_as_it_was(tmp_path, held_open, monkeypatch, has_links):
    old = {"a": "old", "b/inner": "old", "d": "old"}
    for name, text in old.items():
        files.write_text(tmp_path / name, text)
    if not has_links:
        monkeypatch.setattr(os, "link", lambda *_, **__: os.close(-1))
    held_open.add("d")
    with files.staging(tmp_path) as aside:
        (aside / "b").mkdir()
        for name in ("a", "b/other", "c", "new-d"):
            (aside / name).write_text("new")
        moves = {aside / name: tmp_path / name[-1] for name in ("a", "b", "c", "new-d")}
        with pytest.raises(PermissionError, match="close it") as refusal:
            files.publish(moves)
    assert refusal.value.filename == str(tmp_path / "d")
    assert contents(tmp_path) == old
    held_open.clear()
    publish_new(tmp_path, ["a", "b/other", "c", "d"])
    assert contents(tmp_path) == dict.fromkeys(["a", "b/other", "c", "d"], "new")


def test_an_old_file_that_cannot_be_put_back_is_kept(tmp_path, held_open, monkeypatch, caplog):
    for name in ("a.wav", "b.wav"):
        (tmp_path / name).write_text("old")
    replace = files._replace

    def then_opened(source, target):
        replace(source, target)
        if target.parent == tmp_path:
            held_open.update(["a.wav", "b.wav"])

    monkeypatch.setattr(files, "_replace", then_opened)
    with pytest.raises(PermissionError):
        publish_new(tmp_path, ["a.wav", "b.wav"])
    [kept] = tmp_path.glob("a-old-*.wav")
    assert kept.read_text() == "old"
    assert kept.name in caplog.text


def test_an_error_names_the_file_that_was_asked_for(tmp_path, held_open):
    held_open.add("log.csv")
    with pytest.raises(PermissionError) as refusal:
        files.write_text(tmp_path / "log.csv", "new")
    assert refusal.value.filename == str(tmp_path / "log.csv")
    assert not list(tmp_path.iterdir())


def test_a_neighbours_work_is_cleared_only_once_it_has_died(tmp_path):
    code = (
        "import pathlib, sys; from tfsep.core import files\n"
        "with files.staging(pathlib.Path(sys.argv[1])) as aside:\n"
        "    (aside / 'half').touch(); print(aside.name, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path], **pipes) as neighbour:
        half = tmp_path / neighbour.stdout.readline().strip() / "half"
        (tmp_path / f"{partials.PREFIX}unlocked").touch()
        files.write_text(tmp_path / "one", "")
        assert half.exists()
        neighbour.kill()
    files.write_text(tmp_path / "two", "")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["one", "two"]
