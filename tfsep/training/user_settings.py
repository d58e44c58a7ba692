"""Read settings as users write them: a YAML, JSON or TOML file, or `KEY=VALUE`."""

import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from tfsep.core.errors import TfsepError, first_line
from tfsep.core.files import user_path
from tfsep.core.settings import merged
from tfsep.text import parse_number, read_text
from tfsep.text.numbers import is_number

VERSION = 1
# The values under this name are paths, which are kept as they are written.
_FOLDERS = "tasks"
# So are these, at the top of a file.
_TEXTS = ("recipe", "based_on", "summary")


class Word(str):
    """A word in lower case, as tfsep's settings are. A user's class gets it as it was `written`."""

    written: str

    @classmethod
    def of(cls, written: str) -> str:
        if written == written.lower():
            return written
        word = cls(written.lower())
        word.written = written
        return word


class _Loader(yaml.BaseLoader):
    """Leaves every value as text, since YAML reads `010` as 8 and `2e-3` as a word."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if (name := _key(str(key.value))) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{name} is set twice", problem_mark=key.start_mark
                )
            seen.add(name)
        return super().construct_mapping(node, deep)


def read_file(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        if path.suffix.lower() == ".toml":
            content = tomllib.loads(text)
        elif path.suffix.lower() == ".json":
            content = json.loads(text)
        else:
            # YAML trips over the tabs and fixed spaces that editors and web pages leave.
            content = yaml.load(text.expandtabs(4).replace("\xa0", " "), _Loader) or {}
        if not isinstance(content, Mapping):
            raise TfsepError('expected settings, one per line, such as "epochs: 10".')
        texts = {name: each for name, each in content.items() if _key(str(name)) in _TEXTS}
        settings = _cleaned({name: content[name] for name in content if name not in texts}, text)
        settings |= {_key(name): _text(name, each) for name, each in texts.items()}
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise TfsepError(f"{path}, line {line}: {error.problem}.") from error
    except (ValueError, yaml.YAMLError) as error:
        raise TfsepError(f"{path}: {first_line(error)}") from error
    if settings.pop("version", VERSION) not in range(1, VERSION + 1):
        raise TfsepError(f"{path}: this tfsep reads settings up to version {VERSION}. Upgrade it.")
    if isinstance(folders := settings.get(_FOLDERS), dict):
        folders |= {name: str(path.parent / user_path(each)) for name, each in folders.items()}
    return settings


def parse_assignment(assignment: str) -> dict[str, Any]:
    """`network.sources=[vocals, other]` → `{"network": {"sources": ["vocals", "other"]}}`."""
    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise TfsepError(f'--set takes KEY=VALUE, not "{assignment}".')
    try:
        return _cleaned({key: yaml.load(value, _Loader) or ""}, "")
    except yaml.YAMLError as error:
        raise TfsepError(f'Cannot read the value in "{assignment}".') from error


def to_text(settings: Mapping[str, Any]) -> str:
    """YAML that `read_file` reads back."""
    return yaml.safe_dump(
        as_written({"version": VERSION, **settings}), sort_keys=False, default_flow_style=None
    )


def as_written(value: Any) -> Any:
    """With each word in the case that it was typed in."""
    if isinstance(value, Mapping):
        return {name: as_written(each) for name, each in value.items()}
    if isinstance(value, list):
        return [as_written(each) for each in value]
    return value.written if isinstance(value, Word) else value


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TfsepError(f"{name} takes one line of text.")
    return value.strip()


def _cleaned(settings: Mapping[Any, Any], text: str) -> dict[str, Any]:
    """With names and words in lower case, numbers as numbers, and dotted names nested."""
    result: dict[str, Any] = {}
    for name, value in settings.items():
        try:
            if _key(str(name)).split(".")[0] == _FOLDERS and not isinstance(value, list):
                value = _folders(value)
            else:
                value = _cleaned(value, text) if isinstance(value, Mapping) else _value(value)
        except TfsepError as error:
            if isinstance(value, Mapping):
                raise
            found = re.search(rf"\b{re.escape(str(name))}\b", text)
            line = f"line {text.count(chr(10), 0, found.start()) + 1}: " if found else ""
            raise TfsepError(f"{line}{name}: {error}") from None
        for part in reversed(_key(str(name)).split(".")):
            value = {part: value}
        result = merged(result, value)
    return result


def _folders(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {_key(str(name)): _folders(folder) for name, folder in value.items()}
    if not isinstance(value, str) or not value.strip():
        raise TfsepError('each task needs one folder, as in "beats: data/gtzan".')
    return value.strip()


def _key(name: str) -> str:
    return re.sub(r"[-\s]+", "_", name.strip().lower())


def _value(value: Any) -> Any:
    if isinstance(value, list):
        return [_value(item) for item in value]
    if not isinstance(value, str):
        return value
    if is_number(value):
        number = parse_number(value)
        return int(number) if number.is_integer() else number
    if len(items := re.split(r"[,;]", value)) > 1:
        return [_value(item) for item in items if item.strip()]
    word = Word.of(value.strip())
    return None if word in ("null", "none") else word
