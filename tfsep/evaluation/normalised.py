"""Normalised SDR with its SIR and SAR: BSS Eval v3 on whole tracks in mono, from mir_eval."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from tfsep.core.errors import TfsepError
from tfsep.corpora import TrackAudio
from tfsep.evaluation.metrics import LIMIT_DB
from tfsep.evaluation.mixing import partitions


def normalised_scores(
    audio: TrackAudio, estimates: Mapping[str, np.ndarray]
) -> dict[str, dict[str, float]]:
    """By source, those of "nsdr", "whole_sir" and "whole_sar" that are defined.

    NSDR = SDR(ŝ, s) − SDR(mixture, s). A source that is silent, or sounds alone, has none.
    """
    mixture, scores = _mono(audio.mixture), {}
    for group, stems in partitions(audio):
        audible = {index: mono for index, mono in enumerate(map(_mono, stems)) if mono.any()}
        if len(audible) < 2 or not mixture.any():
            continue
        guesses = {index: _mono(estimates[group[index]]) for index in audible if index < len(group)}
        guesses = {index: guess for index, guess in guesses.items() if guess.any()}
        # mir_eval wants an estimate of every reference. The mixture stands in where there is none.
        ratios = _bss_eval([*audible.values()], [guesses.get(index, mixture) for index in audible])
        for index, (sdr, sir, sar) in zip(audible, ratios, strict=True):
            if index in guesses:
                # SDR does not depend on the other references, and is much quicker without them.
                [(untouched, _, _)] = _bss_eval([audible[index]], [mixture])
                scores[group[index]] = {"nsdr": sdr - untouched, "whole_sir": sir, "whole_sar": sar}
            elif index < len(group):
                scores[group[index]] = {"nsdr": -LIMIT_DB}
    return scores


def _bss_eval(
    references: Sequence[np.ndarray], estimates: Sequence[np.ndarray]
) -> list[list[float]]:
    """SDR, SIR and SAR of each estimate."""
    from mir_eval.separation import bss_eval_sources

    with warnings.catch_warnings(), np.errstate(divide="ignore"):
        # Deprecated in mir_eval 0.8, but it is what the published figures were measured with.
        warnings.simplefilter("ignore", FutureWarning)
        try:
            *ratios, _ = bss_eval_sources(
                np.array(references), np.array(estimates), compute_permutation=False
            )
        except AttributeError as error:
            # mir_eval's handler for a singular matrix uses a name that NumPy has removed.
            if not isinstance(error.__context__, np.linalg.LinAlgError):
                raise
            raise TfsepError("NSDR is undefined, as the stems are copies of each other.") from error
    return np.clip(ratios, -LIMIT_DB, LIMIT_DB).T.tolist()


def _mono(samples: np.ndarray) -> np.ndarray:
    return samples.mean(axis=1, dtype=np.float64)
