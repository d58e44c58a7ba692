"""List the training recipes, or print the settings of one."""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", nargs="?", metavar="RECIPE", help="print it as a --config file")
    parser.add_argument("--size", choices=("small", "paper"), default="small")


def run(arguments: argparse.Namespace) -> None:
    from tfsep.core import backend

    backend.import_quietly()
    from tfsep import training
    from tfsep.training import user_settings

    if arguments.recipe:
        config = training.configure(arguments.recipe, arguments.size)
        print(user_settings.to_text(config.model_dump(mode="json")), end="")
    else:
        for name, summary in training.recipes().items():
            print(f"{name:20}{summary}")
