"""Write docs/api from the docstrings of the public names. A test fails while it is out of date."""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import pydantic

import tfsep

FOLDER = Path(__file__).parents[1] / "docs" / "api"
NOTICE = "<!-- scripts/api_reference.py writes this page. Edit the docstrings. -->"
SECTIONS = ("Args:", "Attributes:", "Returns:", "Raises:", "Yields:", "Example:")
# Keras calls these; users do not.
HOOKS = re.compile(r"build|call|(train|test|predict)_step|(get|from)_\w*config|\w+_own_variables")


def packages() -> list[ModuleType]:
    names = sorted({*tfsep.__all__, "text", "tuning"})
    return [tfsep, *(importlib.import_module(f"tfsep.{n}") for n in names if n.islower())]


def members(module: ModuleType) -> dict[str, Any]:
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    names = getattr(module, "__all__", None) or [name for name in own if name[0] != "_"]
    return {name: getattr(module, name) for name in sorted(names, key=str.lower)}


def pages() -> dict[str, str]:
    """The Markdown of each, by its file name."""
    written = {f"{package.__name__}.md": _page(package) for package in packages()}
    rows = "\n".join(
        f"| [`{each.__name__}`]({each.__name__}.md) | {each.__doc__.splitlines()[0]} |"
        for each in packages()
    )
    opening = "These pages list every public name. Run `import tfsep` before a class's example."
    index = [NOTICE, "# API reference", opening, f"| package | what it is for |\n|---|---|\n{rows}"]
    return written | {"README.md": "\n\n".join(index) + "\n"}


def _page(package: ModuleType) -> str:
    parts = [NOTICE, f"# `{package.__name__}`", _markdown(package.__doc__), *_entries(package)]
    return "\n\n".join(filter(None, parts)) + "\n"


def _entries(module: ModuleType, prefix: str = "") -> Iterator[str]:
    constants = []
    for name, member in members(module).items():
        if inspect.ismodule(member):
            if member not in packages():
                yield from (f"## `{name}`", _markdown(member.__doc__))
                yield from _entries(member, f"{name}.")
        elif inspect.isclass(member) or inspect.isfunction(member):
            yield from (f"## `{prefix}{name}`", _call(name, member), _markdown(member.__doc__))
            if inspect.isclass(member) and (methods := "\n".join(_methods(member))):
                yield from ("Methods and properties:", methods)
        else:
            constants.append(f"`{name}`")
    if constants:
        yield from ("## Constants", ", ".join(constants))


def _methods(cls: type) -> Iterator[str]:
    """Those with a docstring. What a public base class has is listed there."""
    public = [member for package in packages() for member in members(package).values()]
    seen = set()
    for base in cls.__mro__:
        if not base.__module__.startswith("tfsep") or (base is not cls and base in public):
            return
        for name in vars(base):
            member = getattr(cls, name, None)
            is_routine = inspect.isroutine(member)
            if name[0] == "_" or name in seen or HOOKS.fullmatch(name):
                continue
            seen.add(name)
            if (is_routine or isinstance(member, property)) and member.__doc__:
                head = f"{name}({', '.join(_parameters(member))})" if is_routine else name
                yield f"- `{head}`: {textwrap.indent(_markdown(member.__doc__), '  ').lstrip()}"


def _call(name: str, member: Any) -> str:
    # Wrapping must not part a tuple, so its spaces are hidden meanwhile.
    parameters = [each.replace(" ", "\0") for each in _parameters(member)]
    call = textwrap.fill(f"{name}({', '.join(parameters)})", 96, subsequent_indent="    ")
    return "```text\n" + call.replace("\0", " ") + "\n```"


def _parameters(member: Any) -> Iterator[str]:
    if inspect.isclass(member) and issubclass(member, pydantic.BaseModel):
        yield "*"
        for name, field in member.model_fields.items():
            yield name if field.is_required() else f"{name}={_shown(field.default)}"
        return
    function = member.__init__ if inspect.isclass(member) else member
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return
    starred = False
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not starred:
            yield "*"
        starred |= each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_shown(each.default)}"
        if each.name != "self":
            yield stars + each.name + default


def _shown(value: Any) -> str:
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "..."


def _markdown(docstring: str | None) -> str:
    blocks = []
    for block in inspect.cleandoc(docstring or "").split("\n\n"):
        heading, _, body = block.partition("\n")
        if heading in SECTIONS:
            blocks.append(heading)
            block = textwrap.dedent(body)
            if not block.startswith(">>>"):
                block = re.sub(r"^(\S[^:\n]*):", r"- `\1`:", block, flags=re.MULTILINE)
        if block.lstrip().startswith(">>>"):
            block = f"```pycon\n{textwrap.dedent(block)}\n```"
        blocks.append(block)
    return "\n\n".join(blocks).replace("```\n\n```pycon\n", "\n")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for stale in FOLDER.glob("*.md"):
        stale.unlink()
    for file, text in pages().items():
        (FOLDER / file).write_text(text, encoding="utf-8")
