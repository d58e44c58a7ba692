"""List the training recipes, or print the settings of one."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recipe", nargs="?", metavar="RECIPE", help="print its settings, as a --config file"
    )
    parser.add_argument("--size", default="small", help="small (default) or paper")


def run(arguments: argparse.Namespace) -> None:
    if arguments.recipe:
        print(_settings(arguments.recipe, arguments.size), end="")
        return
    from tfsep.core.recipe_index import recipes

    for name, summary in recipes().items():
        print(f"{name:20}{summary}")


def _settings(recipe: str, size: str) -> str:
    """The defaults are those of the network's and the objective's classes, which need Keras."""
    from tfsep.core import backend

    backend.import_quietly()
    from tfsep.training import configure, recipe_files, user_settings

    found = recipe_files.read_recipe(recipe)
    settings = configure(found, size).model_dump(mode="json")
    return user_settings.to_text(settings | {"recipe": str(found.path or found.name)})
