"""Train and score the runs of the table of methods, or find them in its ledger."""

import functools
from pathlib import Path
from typing import Any

import ledger
import method_scores
import numpy as np
from method_rows import BUDGET, PAIRS, Row
from method_studies import Study
from pools import open_pools
from training_runs import trained

import tfsep
from tfsep import evaluation
from tfsep.core.settings import merged
from tfsep.corpora import Track
from tfsep.evaluation.significance import delong

Run = dict[str, Any]
_WITHOUT_NETWORK = ("mixture", "equaliser", "nmf")


class Runs:
    """Without `data` nothing is trained, and what the ledger lacks is None."""

    def __init__(self, results: Path, data: Path | None, scratch: Path) -> None:
        self._ledger, self._data, self._scratch = ledger.Ledger(results), data, scratch
        self._pools = functools.cache(lambda corpus: open_pools(data, corpus, scratch / "pools"))

    def tested(self, study: Study, row: Row, seed: int) -> dict[str, Any] | None:
        """The test scores of the row's chosen settings."""
        candidate = self.chosen(study, row)
        result = None if candidate is None else self._result(_run(study, row, candidate, seed))
        return result and result["test"]

    def chosen(self, study: Study, row: Row) -> dict[str, Any] | None:
        """The candidate under which seed 0 does best for the selection singers."""
        if row.like:
            return self.chosen(study, row.like)
        if len(row.candidates) == 1:
            return row.candidates[0]
        scores = self.selection_scores(study, row)
        return None if None in scores else row.candidates[int(np.argmax(scores))]

    def selection_scores(self, study: Study, row: Row) -> list[float | None]:
        results = (self._result(_run(study, row, each, 0)) for each in row.candidates)
        return [result and result["selection"] for result in results]

    def delong(self, study: Study, *rows: Row) -> float | None:
        """The p-value for equal AU-ROC of two rows' seed 0, over all frames as in the paper."""
        candidates = [self.chosen(study, row) for row in rows]
        if None in candidates:
            return None
        runs = [_run(study, row, each, 0) for row, each in zip(rows, candidates, strict=True)]
        result = self._found(
            {"delong": [ledger.name(run) for run in runs]},
            lambda: {"p": delong(*map(self._detection, runs))},
        )
        return result and result["p"]

    def _result(self, run: Run) -> dict[str, Any] | None:
        return self._found(run, lambda: self._measured(run))

    def _found(self, run: Run, measure: Any) -> dict[str, Any] | None:
        return self._ledger.fill(run, measure) if self._data else self._ledger.get(run)

    def _measured(self, run: Run) -> dict[str, Any]:
        corpus, settings = run["corpus"], run.get("settings", {})
        pools, test, selection = self._pools(corpus), {}, None
        # The joint paper compares only these as detectors: its systems, and their baseline.
        if run["recipe"] == "multitask" or settings.get("objective") == {"critics": []}:
            test["auroc"] = round(self._detection(run).auroc, 4)
        if "data" in run["pools"] or run["recipe"] != "multitask":
            separator = self._separator(run)
            scores = method_scores.by_song(separator, pools["selection"], corpus)
            selection = round(float(np.mean(scores["si_sdr"])), 3)
            is_the_papers = settings.get("network", {}).get("name") == "valid-unet"
            test |= method_scores.by_song(separator, pools["test"], corpus, bss_eval=is_the_papers)
        print(ledger.name(run), run["recipe"], "selection:", selection, flush=True)
        return {"selection": selection, "test": test}

    def _separator(self, run: Run) -> Any:
        if run["recipe"] == "mixture":
            return method_scores.Untouched()
        if run["recipe"] == "equaliser":
            return evaluation.Equaliser(self._tracks(run, run["pools"]["data"]))
        if run["recipe"] == "nmf":
            songs = (track.load([]) for track in self._tracks(run, run["pools"]["data"]))
            return evaluation.SemiSupervisedNMF((song.mixture, song.sample_rate) for song in songs)
        return tfsep.Separator(self._trained(run))

    def _detection(self, run: Run) -> Any:
        folder = self._trained(run)
        best = folder / "best-detection" if (folder / "best-detection").exists() else folder
        return method_scores.detection(tfsep.Separator(best), self._pools(run["corpus"])["test"])

    def _trained(self, run: Run) -> Path:
        pools = dict(run["pools"])
        solos = pools.pop("solos", {})
        return trained(
            run["recipe"],
            self._scratch / ledger.name(run),
            valid=self._tracks(run, ["selection"]),
            solos={source: self._tracks(run, [pool]) for source, pool in solos.items()},
            settings=run["settings"],
            **{argument: self._tracks(run, names) for argument, names in pools.items()},
        )

    def _tracks(self, run: Run, names: list[str]) -> list[Track]:
        return [track for name in names for track in self._pools(run["corpus"])[name]]


def _run(study: Study, row: Row, candidate: dict[str, Any], seed: int) -> Run:
    pools = dict(row.pools)
    if "data" in pools:
        pools["data"] = [study.pairs if name == PAIRS else name for name in pools["data"]]
    run = {"corpus": study.corpus, "recipe": row.recipe, "pools": pools}
    if row.recipe in _WITHOUT_NETWORK:
        return run
    own = (row.like.settings, candidate, row.settings) if row.like else (row.settings, candidate)
    common = merged(BUDGET, {"network": study.network, "seed": seed})
    return run | {"settings": merged(common, *own, study.settings)}
