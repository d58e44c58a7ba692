"""Continue a prompt with a sequence model."""

import argparse
from pathlib import Path

from tfsep.cli import console
from tfsep.core import files
from tfsep.core.errors import TfsepError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a run of seq-u-net, tcn or wavenet")
    add(
        "-o", "--output", type=Path, metavar="FILE", help=".txt, .mid or .wav (text can be printed)"
    )
    prompt = parser.add_mutually_exclusive_group().add_argument
    prompt("--prompt", metavar="TEXT", help="the text to continue")
    prompt("--prompt-file", type=Path, metavar="FILE", help="the text, MIDI or audio to continue")
    add("--length", type=int, metavar="N", help="characters, words, frames or samples to add")
    add("--temperature", type=float, default=1.0, help="lower is more cautious (default: 1)")
    add("--seed", type=int, default=0, metavar="N", help="default: 0")
    console.add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    from tfsep.core import backend

    files.refuse_existing([arguments.output], arguments.overwrite)
    backend.import_quietly()
    from tfsep.inference.sequences.generation import Continuer

    continuer = Continuer(arguments.model)
    if arguments.output:
        continuer.check_output(arguments.output)
    elif not continuer.network.is_text:
        raise TfsepError("Say where to write it: -o FILE.mid for a piano roll, or -o FILE.wav.")
    if arguments.prompt is not None and not continuer.network.is_text:
        raise TfsepError("--prompt is for text. Give music with --prompt-file.")
    prompt = continuer.read(arguments.prompt_file) if arguments.prompt_file else arguments.prompt
    generated = continuer.generate(
        prompt, arguments.length, temperature=arguments.temperature, seed=arguments.seed
    )
    if arguments.output:
        continuer.write(generated, arguments.output)
        print(console.printable(arguments.output))
    else:
        print(*map(console.printable, generated.expandtabs().split("\n")), sep="\n")
