"""The numbered folders in which TF Serving looks for a model's versions."""

from pathlib import Path

from tfsep.core.errors import TfsepError


def check_folder(folder: Path) -> None:
    """Refuse a path under which a server would not find versions, or would find a broken one."""
    if folder.exists() and not folder.is_dir():
        raise TfsepError(f"{folder} is a file. Give a folder, such as export/models/tfsep.")
    if folder.name.isdecimal() or (folder / "saved_model.pb").exists():
        raise TfsepError(
            f"{folder} looks like one version. Give the folder that holds the versions, such as "
            "export/models/tfsep, and the next number is chosen for you."
        )


def publish(finished: Path, folder: Path) -> Path:
    """Give `finished` the next number in one rename, so that no server sees half a version."""
    while True:
        version = folder / str(_latest(folder) + 1)
        try:
            return finished.rename(version)
        except OSError:
            # A rename never replaces a folder with files in it. Another export took this number.
            if not version.exists():
                raise


def _latest(folder: Path) -> int:
    return max((int(each.name) for each in folder.iterdir() if each.name.isdecimal()), default=0)
