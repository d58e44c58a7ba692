"""Keep frames at their times: put silence where sound is lost, missing or late."""

import itertools
import math
import statistics
from collections.abc import Iterable, Iterator

import av

from tfsep.audio import tracks
from tfsep.audio.damage import Faults
from tfsep.audio.frames import Frame, Lookahead
from tfsep.audio.packets import RESTARTING_FORMATS, Demuxer

# These number their samples from 0, so that any gap is damage.
COUNTED_FORMATS = {"ape", "flac", "tta", "wv"}
_TIMED_FORMATS = {"asf", "avi", "flv", "matroska", "mov", "mxf", "nut", "ogg"}
_TIMED_FORMATS |= COUNTED_FORMATS | RESTARTING_FORMATS

# All in seconds. The shortest gap is under one frame of any usual codec.
_SHORTEST_GAP = 0.01
_LONGEST_CODEC_DELAY = 0.1
_MOST_DRIFT = 0.1
_LONGEST_OVERLAP = 1.0
_LONGEST_DROPOUT = 10.0
_LONGEST_GAP = 3600.0
# How much two clocks may differ in speed.
_FASTEST_DRIFT = 0.002
# A gap moves all later timestamps. Jitter shows by coming back within this many frames.
_WITNESSES = 32
# What the sound was cut in, if it was encoded anew after the cut.
_USUAL_FRAME = 1024


class Timeline:
    """Follows one track from its first frame to its last.

    Attributes:
        seconds: How much has been given out.
        sound: How many of those seconds came from the file.
        origin: The timestamp of the first sample.
        lead: The silence before a sound that starts late, in seconds.
    """

    def __init__(self, demuxer: Demuxer, faults: Faults) -> None:
        self._demuxer, self._faults = demuxer, faults
        self.seconds = self.sound = self.origin = self.lead = 0.0
        self._tick = float(demuxer.track.time_base or 0)
        picture = tracks.picture(demuxer.container)
        self._picture_start = _start(picture) if picture else None
        self._track_start = _start(demuxer.track)
        self._duration = (demuxer.container.duration or 0) / av.time_base
        # Clocks run at slightly different speeds. This follows the difference, not its jumps.
        self._drift = 0.0
        self._overlap = 0

    def place(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        ahead, is_timed = Lookahead(frames), self._demuxer.format in _TIMED_FORMATS
        last_step = 0.0
        for number, frame in enumerate(ahead):
            gap = 0
            if is_timed and frame.time is not None:
                if not number:
                    yield self._lead_in(frame, frame.time)
                step = self._step(frame.time)
                jumps = min(abs(step), abs(step - last_step)) > _SHORTEST_GAP
                if jumps or frame.after_damage or abs(step) > _MOST_DRIFT:
                    gap = self._gap(frame, ahead.peek(_WITNESSES), is_early=number < 3)
                if not gap and self._picture_start is not None and abs(self._drift) > _MOST_DRIFT:
                    gap, self._drift = round(self._drift * frame.rate), 0.0
                last_step = self._step(frame.time) - gap / frame.rate
                if (excess := abs(last_step) - self._tick / 2) > 0:
                    most = _FASTEST_DRIFT * frame.seconds
                    self._drift += math.copysign(min(excess, most), last_step)
            elif frame.lost_frames:
                gap = frame.lost_frames * max(each.length for each in (frame, *ahead.peek(1)))
            if gap or frame.after_damage:
                self._report(frame, gap / frame.rate)
                self.seconds += gap / frame.rate
                self._overlap += max(-gap, 0)
                yield frame.silence(max(gap, 0))
            self.seconds += (seconds := frame.seconds)
            self.sound += seconds
            if self._overlap:
                dropped = min(self._overlap, frame.length)
                self._overlap -= dropped
                frame.trim(start=dropped)
            yield frame

    def _step(self, time: float) -> float:
        return time - self.origin - self._drift - self.seconds

    def _lead_in(self, first: Frame, start: float) -> Frame:
        format = self._demuxer.format
        if first.after_damage:
            from_zero = format in COUNTED_FORMATS | {"ogg"} or (
                format == "matroska" and self._picture_start is None
            )
            meant = 0.0 if from_zero else self._track_start
            if meant is not None and 0 < start - meant < max(self._duration, _LONGEST_DROPOUT):
                start = meant
        if self._picture_start is not None:
            late = start - self._picture_start
            if _SHORTEST_GAP < late < (self._duration or _LONGEST_GAP):
                self.lead = round(late * first.rate) / first.rate
        self.origin, self.seconds = start - self.lead, self.lead
        return first.silence(round(self.lead * first.rate))

    def _gap(self, frame: Frame, following: list[Frame], is_early: bool) -> int:
        """How many samples are missing before `frame`. Negative if it overlaps the last."""
        steps, elapsed = [], 0.0
        for each in (frame, *following):
            if each.after_damage and each is not frame:
                break
            if each.time is not None:
                steps.append(self._step(each.time) - elapsed)
            elapsed += each.seconds
        changes = [abs(b - a) for a, b in itertools.pairwise(steps)]
        jitter = statistics.median(changes) if len(changes) > 2 else 0.0
        least = max(self._tick, 3 * jitter, 0 if frame.after_damage else _SHORTEST_GAP)
        if not frame.after_damage and (is_early or len(steps) < 4):
            least = max(least, _LONGEST_CODEC_DELAY)
        # What comes after a restart of the clock says nothing about this step.
        steps = list(itertools.takewhile(lambda s: s > steps[0] - 2 * _LONGEST_OVERLAP, steps))
        nearest = min(steps) if steps[0] > 0 else max(steps)
        if nearest * math.copysign(1, steps[0]) <= least:
            return 0
        alike = [s for s in steps if abs(s - nearest) <= 4 * jitter + self._tick]
        # Rounding errors are bounded, so the middle of their range beats their mean.
        step = (min(alike) + max(alike)) / 2
        if not self._is_believable(step, frame.after_damage):
            self.origin += step
            return 0
        # Timestamps are often rounded to milliseconds, but whole frames were lost.
        unit = math.gcd(frame.length, *(each.length for each in following[:-1])) or 1
        for size, slack in ((unit, self._tick), (_USUAL_FRAME, self._tick / 5)):
            whole = round(step * frame.rate / size) * size
            if abs(whole / frame.rate - step) <= slack:
                return whole
        return round(step * frame.rate)

    def _is_believable(self, step: float, after_damage: bool) -> bool:
        """Otherwise the clock has restarted, as where two recordings were joined."""
        demuxer, has_picture = self._demuxer, self._picture_start is not None
        if step < 0:
            return step > -_LONGEST_OVERLAP and (
                has_picture or after_damage or self._faults.has_damage
            )
        if demuxer.format in RESTARTING_FORMATS:
            picture_went_on = demuxer.picture_seconds > self.seconds + step - _LONGEST_DROPOUT / 2
            return step < _LONGEST_DROPOUT or picture_went_on
        if demuxer.format == "ogg" and not has_picture and not after_damage:
            return step < _LONGEST_DROPOUT
        return self.seconds + step < (
            self._duration + 1 if self._duration else self.seconds + _LONGEST_GAP
        )

    def _report(self, frame: Frame, gap: float) -> None:
        format = self._demuxer.format
        if frame.after_damage and not self.seconds and format in RESTARTING_FORMATS:
            return  # A recording of a broadcast starts in mid-frame.
        if frame.after_damage or format in COUNTED_FORMATS:
            self._faults.damage(self.seconds, max(gap, 0))
        elif gap > 0:
            self._faults.note("the sound has a gap", self.seconds, gap)
        else:
            self._faults.note("the sound overlaps itself and was shortened", self.seconds)


def _start(stream: av.stream.Stream) -> float | None:
    if stream.start_time is None or not stream.time_base:
        return None
    return stream.start_time * float(stream.time_base)
