"""The student's steps, until the time is up."""

import logging
from collections import deque
from statistics import fmean

import numpy as np
from tqdm import tqdm

from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.examples import Examples
from tfsep.training.adaptation.folder import Folder, Record
from tfsep.training.adaptation.keeper import Keeper
from tfsep.training.adaptation.method import Method
from tfsep.training.adaptation.student import Student

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_SAVES = 60
# For the last files, and for leaving Python.
_CLOSING_SECONDS = 4
# What is measured once may take longer the next time.
_CAUTION = 1.5


class Learning:
    def __init__(
        self,
        student: Student,
        method: Method,
        keeper: Keeper,
        folder: Folder,
        record: Record,
        budget: Budget,
    ) -> None:
        self._student, self._keeper, self._budget = student, keeper, budget
        self._method, self._folder, self._record = method, folder, record
        self._save_seconds = keeper.validation.cost if keeper.validation else 0.0
        self._step_seconds: deque[float] = deque(maxlen=10)
        self._losses: list[float] = []
        self._saved_step = 0

    def run(self, examples: Examples, last_step: int, most_steps: int) -> None:
        """Up to `last_step`, in a run that ends at `most_steps`."""
        student, budget, method = self._student, self._budget, self._method
        first, saved = student.steps, budget.spent
        layout = "{desc}: {percentage:3.0f}%|{bar}|{postfix}"
        bar = tqdm(desc="Learning", total=1, bar_format=layout, leave=False, disable=None)
        try:
            while student.steps < last_step and self._has_time():
                # Not before the end: that save would leave no time for the last.
                pause = max(_SECONDS_BETWEEN_SAVES, 10 * self._save_seconds)
                if self._losses and budget.spent - saved > pause and budget.left > pause / 2:
                    self._save()
                    saved = budget.spent
                began, rng = budget.spent, np.random.default_rng([method.seed, student.steps])
                self._losses.append(student.step(examples.batch(rng, method.batch_size)))
                # The first step compiles, and tells nothing of the next.
                if student.steps > first + 1:
                    self._step_seconds.append(budget.spent - began)
                bar.n = min(1, max(budget.spent / 60 / budget.minutes, student.steps / most_steps))
                bar.set_postfix_str(f"step {student.steps}, at most {_clock(budget.left)} left")
            if student.steps > self._saved_step:
                self._save()
        except (KeyboardInterrupt, SystemExit):
            if student.steps > first:
                # Scoring would keep the user waiting.
                self._save(offers=not self._keeper.validation)
            logger.info("Stopped after step %d. The same command carries on.", student.steps)
            raise
        finally:
            bar.close()

    def _has_time(self) -> bool:
        needed = max(self._step_seconds, default=0) + self._save_seconds
        return self._budget.left > _CAUTION * needed + _CLOSING_SECONDS

    def _save(self, offers: bool = True) -> None:
        student, budget, scores = self._student, self._budget, ""
        began = budget.spent
        self._folder.save_checkpoint(student.state(), student.steps)
        self._saved_step = student.steps
        if offers:
            with student.averaged(self._method.change) as network:
                scores = self._keeper.offer(network, student.steps)
        self._record.seconds, self._save_seconds = round(budget.spent, 1), budget.spent - began
        self._folder.write(self._record)
        if self._losses:
            times = f"{_clock(budget.spent)} of {_clock(60 * budget.minutes)}"
            loss = fmean(self._losses)
            logger.info("%s  step %d  loss %.2f%s", times, student.steps, loss, scores)
            self._losses.clear()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(max(0, round(seconds)), 60)
    return f"{minutes}:{rest:02}"
