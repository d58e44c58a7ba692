"""Export a model as a SavedModel, an ONNX file or a version for TF Serving."""

import argparse
from pathlib import Path

from tfsep.cli import console
from tfsep.core.errors import TfsepError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help='a run folder, a .keras file or "default"')
    add("--format", type=str.lower, choices=("savedmodel", "onnx", "serving"), required=True)
    add("-o", "--output", type=Path, required=True, metavar="PATH",
        help="for serving, the folder that gets the next numbered version")  # fmt: skip
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    from tfsep.core import backend

    if arguments.format == "serving" and arguments.overwrite:
        raise TfsepError("--format serving adds a version and replaces none. Drop --overwrite.")
    backend.import_quietly()
    from tfsep import export

    path = arguments.output
    if arguments.format == "serving":
        path, difference = export.to_serving(arguments.model, path)
    else:
        write = export.to_onnx if arguments.format == "onnx" else export.to_savedmodel
        difference = write(arguments.model, path, overwrite=arguments.overwrite)
    print(f"{console.printable(path)}: within {difference:.1e} of the Keras model")
