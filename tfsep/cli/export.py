"""Export a model as a SavedModel or an ONNX file."""

import argparse
from pathlib import Path

from tfsep.cli import console


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help='a run folder, a .keras file or "default"')
    parser.add_argument("--format", type=str.lower, choices=("savedmodel", "onnx"), required=True)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="PATH")
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    from tfsep import backend

    backend.import_quietly()
    from tfsep import export

    write = export.to_onnx if arguments.format == "onnx" else export.to_savedmodel
    difference = write(arguments.model, arguments.output, overwrite=arguments.overwrite)
    print(f"{console.printable(arguments.output)}: within {difference:.1e} of the Keras model")
