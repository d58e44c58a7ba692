"""The thesis's ten tasks, and the two sets that keep similar ones apart."""

from tfsep.tasks.beats import Beats
from tfsep.tasks.drums import Drums
from tfsep.tasks.emotion import Emotion
from tfsep.tasks.key import Key
from tfsep.tasks.melody import Melody
from tfsep.tasks.segmentation import Segmentation
from tfsep.tasks.separation import Separation
from tfsep.tasks.tagging import Tagging
from tfsep.tasks.task import Task
from tfsep.tasks.tempo import Tempo
from tfsep.tasks.voice import Voice

TASKS: dict[str, type[Task]] = {
    "tagging": Tagging,
    "emotion": Emotion,
    "melody": Melody,
    "drums": Drums,
    "segmentation": Segmentation,
    "separation": Separation,
    "tempo": Tempo,
    "voice": Voice,
    "beats": Beats,
    "key": Key,
}

TASK_SETS = {
    1: ("beats", "separation", "voice", "tagging", "tempo"),
    2: ("drums", "emotion", "key", "melody", "segmentation"),
}
