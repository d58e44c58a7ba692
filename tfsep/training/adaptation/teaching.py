"""Who teaches. A model that teaches itself hands over to its student after each round."""

import logging

from tfsep import models
from tfsep.inference.separation.handle import ModelHandle
from tfsep.models import SeparatorModel
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.estimates import Estimates, gather
from tfsep.training.adaptation.folder import Folder, Record
from tfsep.training.adaptation.method import Method
from tfsep.training.adaptation.music import Music
from tfsep.training.adaptation.teacher import Teacher

logger = logging.getLogger(__name__)

# The most of the time left that goes to a teacher. Only the first one of a model that teaches
# itself gets less: another model is slower, and a later teacher has to reach the same music.
_FIRST_OWN_SHARE, _SHARE = 0.3, 0.6


class Teaching:
    """The teacher's update is the sequential one of RemixIT (Tzinis et al., 2022).

    Args:
        is_own: Whether `first` is the model that is adapted. Another is never replaced, since its
            student is taken to be the weaker.
    """

    def __init__(
        self,
        music: Music,
        first: Teacher,
        is_own: bool,
        method: Method,
        folder: Folder,
        record: Record,
    ) -> None:
        self._music, self._first, self._is_own = music, first, is_own
        self._method, self._folder, self._record = method, folder, record
        if not folder.has_teacher:
            record.teacher_step = 0

    def estimates(self, budget: Budget) -> Estimates:
        """Those of the present teacher."""
        teacher, share = self._first, _FIRST_OWN_SHARE if self._is_own else _SHARE
        if self._record.teacher_step:
            teacher, share = teacher.succeeded_by(ModelHandle(self._folder.teacher)), _SHARE
        logger.info("The teacher is separating the music.")
        return gather(self._music, teacher, budget.share(share), self._method.seed)

    def end_of_round(self, most_steps: int) -> int:
        """The step up to which the present teacher teaches, of a run of `most_steps`."""
        rounds = self._method.rounds if self._is_own else 1
        length = -(-most_steps // rounds)
        end = self._record.teacher_step + length
        return end if most_steps - end >= length / 2 else most_steps

    def hand_over(self, student: SeparatorModel, step: int, superseded: Estimates) -> None:
        """Make `student` the teacher. It is stored, so that a resumed run has the same one."""
        logger.info("The student takes the teacher's place.")
        # Only the first teacher's stems can serve another run.
        if self._record.teacher_step:
            superseded.delete()
        models.save(student, self._folder.teacher, overwrite=True)
        self._record.teacher_step = step
        self._folder.write(self._record)
