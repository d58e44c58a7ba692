"""Adapt a separator to music that has no stems."""

import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tfsep import models
from tfsep.core import model_files
from tfsep.core.errors import TfsepError
from tfsep.core.files import user_path
from tfsep.data.arguments import Corpus
from tfsep.inference.separation.handle import ModelHandle
from tfsep.models import SeparatorModel
from tfsep.models.separation.separator import separator_of
from tfsep.training.adaptation.budget import Budget
from tfsep.training.adaptation.estimates import Estimates
from tfsep.training.adaptation.examples import Examples
from tfsep.training.adaptation.folder import Folder, Record
from tfsep.training.adaptation.keeper import Keeper
from tfsep.training.adaptation.learning import Learning
from tfsep.training.adaptation.method import Method
from tfsep.training.adaptation.music import Music
from tfsep.training.adaptation.student import Student
from tfsep.training.adaptation.teacher import Teacher
from tfsep.training.adaptation.teaching import Teaching
from tfsep.training.adaptation.validation import Validation

logger = logging.getLogger(__name__)

AnyPath = str | os.PathLike[str]

# XLA's compiling cannot be cut short, and a shorter run would not win that time back.
_LEAST_SECONDS_FOR_XLA = 150
_LEAST_SECONDS_TO_LEARN = 15
# In less time than this, a new teacher would do its work for too few steps.
_LEAST_SHARE_OF_A_ROUND = 0.5
# Of the usual change. Music in mono or without treble makes a model worse at other music.
_NARROW_MUSIC_SHARE = 0.6


def adapt(
    music: AnyPath | Sequence[AnyPath],
    run: AnyPath,
    *,
    model: AnyPath = model_files.DEFAULT,
    teacher: Any = None,
    valid: Corpus = None,
    minutes: float = 12,
) -> SeparatorModel:
    """Adapt `model` to `music` in the folder `run`, or carry on there, and return the result.

    Args:
        music: Folders or files of songs. They need no stems.
        model: A preset's name, a run folder or a `.keras` file.
        teacher: Any model that `Separator` takes. By default `model` teaches itself.
        valid: Songs with stems. The model that scores best on them is kept, even the original.
        minutes: The time for everything, with that of earlier calls for the same `run`.
    """
    paths = [music] if isinstance(music, str | os.PathLike) else music
    adapt_within(Budget(minutes), Method(), paths, run, model, teacher, valid)
    return models.load(user_path(run).absolute())


def adapt_within(
    budget: Budget,
    method: Method,
    paths: Sequence[AnyPath],
    run: AnyPath,
    model: AnyPath,
    teacher: Any = None,
    valid: Corpus = None,
) -> None:
    """`adapt`, for a caller whose clock is already running."""
    music, folder = Music(paths), Folder(user_path(run))
    _refuse_replacing(folder, model, teacher)
    network, own = separator_of(models.load(model)), ModelHandle(model)
    handle = own if teacher is None else ModelHandle(teacher)
    is_own = handle.digest == own.digest
    first = Teacher(handle, network.contract, is_own and method.improves_teacher)
    validation = Validation(valid, network.sources) if valid else None
    new = Record(model=own.digest, teacher=handle.digest, music=music.identity())

    with folder.claim(new) as record:
        keeper = Keeper(folder, record, validation)
        is_finished = budget.minutes <= max(record.finished_minutes, record.seconds / 60)
        if is_finished and folder.has_model:
            logger.info("This adaptation has had its time. Raise --minutes to carry on.")
            if not keeper.is_judged:
                keeper.score_original(model, budget)
            keeper.begin(network)
        else:
            budget.earlier = record.seconds
            if record.seconds:
                logger.info("Resuming, with %.1f min left.", max(0, budget.left) / 60)
            keeper.score_original(model, budget)
            teaching = Teaching(music, first, is_own, method, folder, record)
            estimates = teaching.estimates(budget)
            if faint := " or ".join(estimates.faint(network.sources)):
                warning = (
                    "The teacher finds almost no %s in this music. The model may unlearn that."
                )
                logger.warning(warning, faint)
            if lacking := " or ".join(estimates.lacking()):
                logger.info("This music has no %s, so the model will change less.", lacking)
                method = replace(method, change=_NARROW_MUSIC_SHARE * method.change)
            if record.valid and not validation:
                logger.warning("Without --valid, the last model replaces the best one.")
            if not record.seconds:
                _require_time(budget.left > _LEAST_SECONDS_TO_LEARN)
            keeper.begin(network)
            _learn(network, teaching, estimates, method, keeper, folder, record, budget)
        keeper.report()


def _learn(
    network: SeparatorModel,
    teaching: Teaching,
    estimates: Estimates,
    method: Method,
    keeper: Keeper,
    folder: Folder,
    record: Record,
    budget: Budget,
) -> None:
    student = Student(network, method.learning_rate, budget.left > _LEAST_SECONDS_FOR_XLA)
    if checkpoint := folder.read_checkpoint(student.state()):
        student.restore(*checkpoint)
    step_seconds = method.batch_size * student.excerpt / network.sample_rate
    most_steps = math.ceil(method.most_passes * estimates.seconds / step_seconds)
    if student.steps and budget.left < _LEAST_SECONDS_TO_LEARN:
        # Even one step has to be traced first.
        most_steps = student.steps
    learning = Learning(student, method, keeper, folder, record, budget)
    while True:
        examples = Examples(estimates, student.excerpt, method.remix, method.semitones)
        end = teaching.end_of_round(most_steps)
        learning.run(examples, end, most_steps)
        if not end <= student.steps < most_steps:
            break
        round_seconds = (end - record.teacher_step) * budget.spent / student.steps
        if budget.left < _LEAST_SHARE_OF_A_ROUND * round_seconds:
            learning.run(examples, most_steps, most_steps)
            break
        with student.averaged(1) as averaged:
            teaching.hand_over(averaged, student.steps, estimates)
        estimates = teaching.estimates(budget)
    _require_time(student.steps > 0)
    if student.steps >= most_steps and budget.left > _LEAST_SECONDS_TO_LEARN:
        logger.info("Finished early: more time would teach nothing new without more music.")
    record.finished_minutes = budget.minutes
    folder.write(record)


def _require_time(is_enough: bool) -> None:
    if not is_enough:
        raise TfsepError(
            "The time was up before the model could learn anything. Repeat the command with more "
            "--minutes: it carries on from there."
        )


def _refuse_replacing(folder: Folder, *given: Any) -> None:
    for model in given:
        is_path = isinstance(model, str | os.PathLike)
        if is_path and model_files.locate(model).resolve() == folder.path.resolve():
            raise TfsepError(
                f"{folder.path} cannot be both a model to start from and the output. Choose "
                "another folder, or repeat the first command to resume."
            )
