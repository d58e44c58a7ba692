"""Turn a recipe, a size and a user's changes into one checked `Config`.

A recipe is a YAML file in `recipes/`: a summary, common settings, and those of each size. One that
is `based_on` another states only what differs. That of a sequence model adds settings for
each of the `kinds` of sequence.
"""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from tfsep import objectives
from tfsep.core.errors import TfsepError
from tfsep.core.settings import merged, settings_of, unknown
from tfsep.data import Augmentation
from tfsep.models.storage import NETWORKS
from tfsep.objectives.objective import Objective
from tfsep.training.config import Config
from tfsep.training.devices import usual_precision

logger = logging.getLogger(__name__)

OBJECTIVES: dict[str, type[Objective]] = {
    "supervised": objectives.Supervised,
    "magnitude-l1": objectives.MagnitudeL1,
    "adversarial": objectives.Adversarial,
    "synthetic-mixtures": objectives.SyntheticMixtures,
    "factorgan": objectives.FactorGAN,
    "multitask": objectives.MultiTask,
    "autoregressive": objectives.Autoregressive,
    "reptile": objectives.Reptile,
    "single-task": objectives.SingleTask,
}

_FOLDER = Path(__file__).parent / "recipes"


def recipes() -> dict[str, str]:
    """A one-line summary of each recipe, by name."""
    return {name: _read(name)["summary"] for name in _names()}


def configure(recipe: str, size: str = "small", **changes: Any) -> Config:
    """The settings of `recipe` at `size`, with `changes`, such as `network={"features": 64}`.

    Naming another network, `network={"name": "band-split"}`, starts from that network's settings.
    """
    for section in ("network", "objective", "augmentation"):
        if not isinstance(changes.get(section, {}), Mapping):
            raise TfsepError(f"{section} is a group of settings. Set {section}.KEY=VALUE.")
    kind = changes.get("network", {}).get("kind")
    settings = _defaults(recipe, size, kind)
    network = changes.get("network", {}).get("name", settings["network"]["name"])
    if network != settings["network"]["name"]:
        settings["network"] = _network_defaults(str(network), size, kind)
    if changes.get("objective", {}).get("name") not in (None, settings["objective"]["name"]):
        settings["objective"] = {}
    settings = merged({"precision": usual_precision()}, settings, changes)
    return completed({**settings, "recipe": recipe, "size": size})


def completed(given: Mapping[str, Any]) -> Config:
    """Checked, and with the default of every setting that is not `given`."""
    settings = dict(given)
    settings["network"] = _filled("network", settings["network"], NETWORKS)
    settings["objective"] = _filled("objective", settings["objective"], OBJECTIVES)
    if "detector" in settings["network"]:
        trained = _trains_detector(settings["objective"])
        if settings["network"]["detector"] and not trained:
            logger.warning("This objective trains no detection head, so the network has none.")
        settings["network"]["detector"] = trained
    settings["augmentation"] = Augmentation(**settings["augmentation"])
    return Config(**settings)


def objective_of(recipe: str) -> str:
    return _read(recipe)["settings"]["objective"]["name"]


def _trains_detector(objective: Mapping[str, Any]) -> bool:
    """A network has a detection head just when it is trained: `tfsep detect` would trust it."""
    if objective["name"] != "multitask":
        return bool(objective.get("detection_weight"))
    return objective["criterion"] == "likelihood" or objective["alpha"] < 1


def _names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def _read(recipe: str) -> dict[str, Any]:
    if recipe not in _names():
        raise TfsepError(unknown("recipe", recipe, _names()))
    content = yaml.safe_load((_FOLDER / f"{recipe}.yaml").read_text(encoding="utf-8"))
    if "based_on" not in content:
        return content
    base = _read(content["based_on"])
    if content["settings"].get("network", {}).get("name"):
        base = _without_network(base)
    return merged(base, content)


def _without_network(content: Any) -> Any:
    """One network's settings mean nothing to another, but for the kind of sequence."""
    if not isinstance(content, dict):
        return content
    kept = {name: _without_network(value) for name, value in content.items()}
    if "network" in kept:
        kept["network"] = {k: v for k, v in kept["network"].items() if k == "kind"}
    return kept


def _defaults(recipe: str, size: str, kind: object) -> dict[str, Any]:
    content = _read(recipe)
    if size not in content["sizes"]:
        raise TfsepError(unknown("size", size, content["sizes"]))
    plain = {} if content.get("augment", True) else Augmentation.none().model_dump()
    kinds = content.get("kinds", {})
    kind = str(kind or content["settings"]["network"].get("kind"))
    if kinds and kind not in kinds:
        raise TfsepError(unknown("kind", kind, kinds))
    own = [kinds.get(kind, {}).get(name, {}) for name in ("both", size)]
    return merged({"augmentation": plain}, content["settings"], content["sizes"][size], *own)


def _network_defaults(name: str, size: str, kind: object) -> dict[str, Any]:
    """The network as a recipe of its own has it, or else as its class does."""
    for recipe in sorted(_names(), key=lambda recipe: recipe != name):
        if (network := _defaults(recipe, size, kind)["network"])["name"] == name:
            return network
    return {"name": name}


def _filled(section: str, given: Mapping[str, Any], classes: Mapping[str, type[Any]]) -> dict:
    """`given`, checked against the named class and completed with its defaults."""
    settings = dict(given)
    name = str(settings.pop("name"))
    if name not in classes:
        raise TfsepError(unknown(section, name, classes))
    try:
        checked = settings_of(classes[name].__init__)(**settings)
    except TfsepError as error:
        raise TfsepError(f"In {section} {name}: {error}") from None
    return {"name": name, **checked.model_dump(mode="json")}
