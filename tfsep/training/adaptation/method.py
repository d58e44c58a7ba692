"""How the student is trained. `benchmarks/adaptation_search.py` compares other choices."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Method:
    """Only the benchmarks change these.

    Attributes:
        improves_teacher: Whether a model that teaches itself is averaged and corrected.
        most_passes: How often, on average, the student hears each second of the music.
        rounds: Into how many parts those passes fall, each with a newer teacher.
        change: The share of what the student has learned that is kept.
    """

    improves_teacher: bool = True
    remix: float = 1
    semitones: float = 2
    learning_rate: float = 2e-4
    batch_size: int = 4
    most_passes: float = 60
    rounds: int = 4
    change: float = 0.4
    seed: int = 0
