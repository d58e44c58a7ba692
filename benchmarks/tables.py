"""Results as the manual prints them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (f"| {' | '.join(cells)} |" for cells in (header, *rows))
    head, *body = (re.sub(r"(?<=[|,] )-", "−", line) for line in lines)
    return "\n".join([head, "|---" * len(header) + "|", *body])


def mean_and_spread(by_seed: Sequence[float] | np.ndarray, decimals: int) -> str:
    """With the standard deviation, if there are several seeds."""
    spread = f" ± {np.std(by_seed, ddof=1):.{decimals}f}" if len(by_seed) > 1 else ""
    return f"{np.mean(by_seed):.{decimals}f}{spread}"
