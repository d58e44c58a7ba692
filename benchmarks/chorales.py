"""The Seq-U-Net beside the TCN on piano rolls: test loss in nats per frame."""

import argparse
import logging
from pathlib import Path

from tfsep.core import backend


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="JSB_Chorales.mat, or another such file")
    parser.add_argument("--runs", type=Path, default=Path("runs/chorales"), help="for resuming")
    arguments = parser.parse_args()
    backend.import_quietly()
    from tfsep.training import testing, train

    logging.basicConfig(format="%(message)s")
    logging.getLogger("tfsep").setLevel(logging.INFO)
    for recipe in ("seq-u-net", "tcn"):
        network = train(recipe, arguments.runs / recipe, data=arguments.data)
        loss = testing.test_scores(arguments.runs / recipe, arguments.data)["loss"]
        size = f"{network.count_params():,} weights, context {network.context}"
        print(f"{recipe:11}{size}   test loss {loss:.3f}", flush=True)


if __name__ == "__main__":
    main()
