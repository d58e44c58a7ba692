"""Carry out `tfsep separate`: here, through pipes or on a cluster."""

import argparse
import dataclasses
import logging
import os
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

from tqdm import tqdm

from tfsep.audio.sources import Copy, as_file
from tfsep.cli import console
from tfsep.core.errors import TfsepError
from tfsep.inference import allocator, batch
from tfsep.inference.names import folded
from tfsep.inference.separation.choice import choose_stems
from tfsep.inference.separation.handle import ModelHandle
from tfsep.inference.separation.job import Job, stem_paths
from tfsep.inference.separation.options import Options
from tfsep.inference.templates import NameTemplate

logger = logging.getLogger(__name__)

_PIPE = "-"
_STDIN = Path("stdin")
_BIT_DEPTHS = {"wav": ("16", "24", "float"), "flac": ("16", "24")}


class SeparateCommand:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self._arguments, self._output = arguments, Path(arguments.output)
        _check(arguments)
        given = {each.name: getattr(arguments, each.name) for each in dataclasses.fields(Options)}
        if arguments.shard or arguments.scheduler:
            given["skip_existing"] |= not arguments.overwrite
        self._options = Options(**given)
        allocator.reuse_memory_from_now()
        self._model = ModelHandle(arguments.model)
        self._sources = self._model.runtime.contract.sources
        self._stems = choose_stems(arguments.stems, self._sources)
        self._template = None
        if arguments.name is not None:
            self._template = NameTemplate(arguments.name, arguments.format, self._stems)
        if arguments.output == _PIPE and len(self._stems) > 1:
            raise TfsepError(f"Standard output takes one stem. Add --stems {self._stems[0]}.")
        self._jobs: dict[Path, Job] = {}

    def run(self) -> int:
        arguments = self._arguments
        with ExitStack() as cleanup:
            if arguments.output == _PIPE:
                self._output = Path(cleanup.enter_context(TemporaryDirectory(prefix="tfsep-")))
            if arguments.inputs == [_PIPE]:
                copy = Copy(Path(cleanup.enter_context(as_file(sys.stdin.buffer))), _STDIN)
                todo = batch.Batch({_STDIN: _STDIN})
                self._jobs[_STDIN] = self._job(copy, _STDIN)
            else:
                todo = self._plan([Path(each) for each in arguments.inputs])
            if arguments.scheduler:
                return self._on_cluster(todo)
            self._drop_finished(todo)
            return console.each_file(todo, self._separate)

    def _plan(self, inputs: list[Path]) -> batch.Batch:
        """The songs to do. A template's names are compared over all shards."""
        catalogue, shard = (inputs, self._output, self._sources), self._arguments.shard
        todo = batch.plan_shard(*catalogue, *shard) if shard else batch.plan(*catalogue)
        everything = batch.plan_shard(*catalogue, 0, 1) if shard and self._template else todo
        owners = {_identity(song): song for song in everything.names}
        for song, name in list(everything.names.items()):
            try:
                self._jobs[song] = job = self._job(song, name)
                for path in job.paths.values() if self._template else ():
                    if (owner := owners.setdefault(_identity(path), song)) != song:
                        advice = "Add {name} to --name"
                        raise TfsepError(f"{song}: {path} is taken by {owner}. {advice}.")
            except TfsepError as error:
                if todo.names.pop(song, None):
                    todo.problems.append(str(error))
        return todo

    def _job(self, song: os.PathLike[str], name: Path) -> Job:
        if self._template:
            paths = {s: self._output / p for s, p in self._template.paths(song, name).items()}
        else:
            paths = stem_paths(self._output / name, self._stems, self._options.format)
        return Job(self._model, song, paths, self._options)

    def _drop_finished(self, todo: batch.Batch) -> None:
        size = len(todo.names)
        if self._options.skip_existing:
            todo.names = {
                s: name for s, name in todo.names.items() if not self._jobs[s].is_finished()
            }
        if shard := self._arguments.shard:
            logger.info("Shard %d/%d: %d of its %d files to do.", *shard, len(todo.names), size)
        elif len(todo.names) < size:
            logger.info("Skipping %d of %d files, as finished.", size - len(todo.names), size)

    def _separate(self, song: Path, name: Path, progress: console.Progress) -> list[Path]:
        job = self._jobs[song]
        job.run(progress)
        if self._arguments.output != _PIPE:
            return self._written(job, name)
        with job.paths[self._stems[0]].open("rb") as stem:
            try:
                shutil.copyfileobj(stem, sys.stdout.buffer)
                sys.stdout.buffer.flush()
            except BrokenPipeError:
                # The reader has had enough, as `head` does. Python would flush again as it ends.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return []

    def _written(self, job: Job, name: Path) -> list[Path]:
        return list(job.paths.values()) if self._template else [self._output / name]

    def _on_cluster(self, todo: batch.Batch) -> int:
        from tfsep.inference import cluster

        for problem in todo.problems:
            logger.error("%s", problem)
        songs = list(todo.names)
        jobs = [self._jobs[song] for song in songs]
        # A song that is finished without having been there was written by a worker since lost.
        were_there = [all(map(os.path.lexists, job.paths.values())) for job in jobs]
        outcomes = cluster.run_on(self._arguments.scheduler, [_anywhere(job).run for job in jobs])
        failed, skipped = [], 0
        for index, outcome in tqdm(outcomes, total=len(jobs), unit=" files", disable=None):
            song = songs[index]
            for level, message in outcome.messages:
                logger.log(level, "%s", message)
            if outcome.error:
                cause = console.describe(outcome.error).removeprefix(f"{song.absolute()}: ")
                logger.error("%s: %s", song, cause)
                failed.append(song)
            elif outcome.result or not were_there[index]:
                console.show(self._written(jobs[index], todo.names[song]))
            else:
                skipped += 1
        done = len(jobs) - skipped - len(failed)
        logger.info("%d separated, %d already finished, %d failed.", done, skipped, len(failed))
        for song in sorted(failed):
            logger.info("Failed: %s", song)
        return int(bool(failed or todo.problems))


def _anywhere(job: Job) -> Job:
    """The same job for a worker, whose current folder is another."""
    paths = {stem: path.absolute() for stem, path in job.paths.items()}
    return dataclasses.replace(job, song=Path(job.song).absolute(), paths=paths)


def _identity(path: Path) -> str:
    return folded(Path(os.path.normpath(path.absolute())))


def _check(arguments: argparse.Namespace) -> None:
    if arguments.bit_depth and arguments.bit_depth not in _BIT_DEPTHS.get(arguments.format, ()):
        raise TfsepError(f"{arguments.format} has no bit depth {arguments.bit_depth}. Use wav.")
    reads_pipe, writes_pipe = _PIPE in arguments.inputs, arguments.output == _PIPE
    if not reads_pipe and not writes_pipe:
        return
    if len(arguments.inputs) > 1 or (not reads_pipe and Path(arguments.inputs[0]).is_dir()):
        raise TfsepError("With - for input or output, give one file at a time.")
    if arguments.shard or arguments.scheduler or (writes_pipe and arguments.name):
        flag = "--shard" if arguments.shard else "--scheduler" if arguments.scheduler else "--name"
        raise TfsepError(f"{flag} needs files, not - for input or output.")
    if reads_pipe and (sys.stdin is None or sys.stdin.isatty()):
        raise TfsepError("- reads audio from standard input, but nothing is piped in.")
    if writes_pipe and (sys.stdout is None or sys.stdout.isatty()):
        raise TfsepError("-o - writes audio to standard output. Send it to a file or a program.")
