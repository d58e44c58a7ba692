"""Import a user's own modules, which register their networks and objectives.

Only the user names them, with `--import`. Nothing that is stored in a model or a run does.
"""

import importlib
import importlib.util
import sys
import traceback
from collections.abc import Iterable
from pathlib import Path

from tfsep.core import backend
from tfsep.core.errors import TfsepError, first_line, raise_if_out_of_memory
from tfsep.core.files import user_path

_loaded: list[str] = []


def load(names: Iterable[str]) -> None:
    """Each is a `.py` file, or the name of a module that is in the current folder or installed."""
    for name in names:
        file = _file_of(name)
        if (key := str(file or name)) in _loaded:
            continue
        backend.import_quietly()
        try:
            if file:
                _import_file(file)
            else:
                _search_also(Path.cwd())
                importlib.import_module(name)
        except Exception as error:  # A user's code may raise anything.
            raise_if_out_of_memory(error)
            raise TfsepError(f"--import {name}: {_cause(name, error)}") from error
        _loaded.append(key)


def loaded() -> list[str]:
    """What another process must `load` to know the same networks and objectives."""
    return list(_loaded)


def _file_of(name: str) -> Path | None:
    path = user_path(name)
    is_name = all(part.isidentifier() for part in name.split("."))
    for file in (path, path / "__init__.py", Path(f"{path}.py")):
        if file.suffix == ".py" and file.is_file():
            return file.absolute()
    if not is_name or name.endswith(".py"):
        raise TfsepError(f"--import {name}: there is no such Python file.")
    return None


def _import_file(file: Path) -> None:
    place = file.parent if file.name == "__init__.py" else file.with_suffix("")
    _search_also(place.parent)
    name = place.name.replace(".", "_")
    # A file such as `test.py` or `random.py` must not take the place of another module.
    while (origin := _origin(name)) and origin.resolve() != file.resolve():
        name += "_"
    if name in sys.modules:
        return
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


def _origin(name: str) -> Path | None:
    if name in sys.modules:
        return Path(getattr(sys.modules[name], "__file__", None) or "built-in")
    spec = importlib.util.find_spec(name)
    return Path(spec.origin) if spec and spec.origin else None


def _search_also(folder: Path) -> None:
    """Last, so that a stray file there cannot pass for an installed package."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _cause(name: str, error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
        return "there is no such module, installed or in the current folder."
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    frames = traceback.extract_tb(error.__traceback__)
    own = next((each for each in frames if each.name == "<module>"), frames[-1])
    return f"{own.filename}, line {own.lineno}: {type(error).__name__}: {first_line(error)}"
