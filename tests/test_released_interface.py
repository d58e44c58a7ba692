"""A program that was written against a release keeps working."""

import importlib
import json
import pkgutil
import re
from pathlib import Path

import pytest

from tests import public_interface

RECORDS = sorted((Path(__file__).parent / "fixtures" / "interfaces").glob("*.json"))

# What differs on purpose. Each comment says why released calls still work.
DELIBERATE = {
    # The second argument is Keras' `loss`, but a boolean or "auto" there is still `jit_compile`,
    # and every keyword that `**kwargs` took is named. tests/objectives/habits holds both.
    r"tfsep\.objectives\.\w+\.compile (moved jit_compile|takes no \*kwargs)",
    # A user's recipe may name its own sizes, so the recipe checks the size, not the flag.
    r"tfsep (recipes|train|tune) --size (small|paper) is gone",
    # A corrected result: the track that a player takes, which is the first unless one is marked.
    r"tfsep\.audio\.(read|AudioReader) changed the default of stream",
}


def breaks(before, now):
    """How the parameters `now` would fail a call that suited those `before`."""
    before, now = ([each.split(" ", 2) for each in side] for side in (before, now))
    by_name = {name: rest for name, *rest in now}
    kinds = {kind for _, kind, *_ in now}
    for place, (name, kind, *default) in enumerate(before):
        if kind.startswith("VAR"):
            if kind not in kinds:
                yield f"takes no *{name}"
        elif name not in by_name:
            yield f"lost {name}"
        elif kind != "KEYWORD_ONLY" and [name, kind] not in [e[:2] for e in now[place : place + 1]]:
            yield f"moved {name}"
        elif default and default != by_name[name][1:]:
            yield f"changed the default of {name}"
    for name, kind, *default in now:
        if not default and not kind.startswith("VAR") and name not in [e[0] for e in before]:
            yield f"requires {name}"


def is_inherited(name):
    """From Keras, say, where tfsep used to override it."""
    try:
        pkgutil.resolve_name(name)
    except (AttributeError, ImportError, ValueError):
        return False
    return True


@pytest.mark.parametrize("record", RECORDS, ids=lambda path: path.stem)
def test_every_released_name_and_signature_still_holds(record):
    now, faults = public_interface.describe(), []
    for name, before in json.loads(record.read_text()).items():
        if name not in now:
            faults += [] if is_inherited(name) else [f"{name} is gone"]
        elif before is not None and now[name] is not None:
            faults += [f"{name} {fault}" for fault in breaks(before, now[name])]
    faults = [each for each in faults if not any(re.fullmatch(p, each) for p in DELIBERATE)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("name", ["synthetic", "data.transforms", "evaluation.metrics"])
def test_public_modules_can_be_imported_by_name(name):
    assert importlib.import_module(f"tfsep.{name}") is pkgutil.resolve_name(f"tfsep:{name}")
