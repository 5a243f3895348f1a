"""Fitting a pipeline to a DataFrame, a stage at a time."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from itertools import chain, repeat
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame

from .._model import FitReport, Model, Spec, described
from .._native import Error, Frame, Stage, answer
from ._fallback import check_known_to_spark, fit_in_spark
from ._partitions import Partitions, View, from_blocks, run_tasks, to_blocks
from ._transform import check_row_wise, sample, transform
from ._versions import is_connect

# The partitions of a pass are asked in waves, whose answers take about this much of the driver's memory.
WAVE_BYTES = 256 << 20
FIRST_WAVE = 16


def fit(spec: Spec | object, frame: DataFrame, *, tuning_bytes: int = 1 << 30) -> Model:
    """Fits an estimator or a pipeline. It may be a spec, or a stage of `pyspark.ml` or `tindra.ml`.

    The model's `report` says which estimators fell back to Spark's own fit.
    The scalers, StringIndexer, IDF, PCA, NaiveBayes, linear and logistic regression and k-means run on the partitions.
    A tuner's trials run on different executors, each with a copy of the rows, if those take at most `tuning_bytes`.
    """
    if is_connect(frame):
        raise Error(
            "tindra.spark.fit needs a classic session, since Spark Connect cannot keep partitions between passes; "
            "fit the collected rows with tindra.fit, or fit with Spark and use tindra.load"
        )
    stage = described(spec)
    check_row_wise(stage)
    no_rows = stage.outline(Frame(sample(frame)))
    stage.check(no_rows)
    estimators = [leaf for leaf in _leaves(stage) if leaf.is_estimator()]
    for estimator in estimators:
        if not estimator.fits_in_parts() and estimator.trial_count() is None:
            check_known_to_spark(estimator)
    needed = [name for name in frame.columns if name in (_columns(stage) or frame.columns)]
    frame = frame.select(*map(_quoted, needed))
    with closing(Partitions(frame)) as partitions:
        job = _Job(frame, partitions, no_rows.only(needed), tuning_bytes)
        return Model(job.fit(stage), job.report)


def _quoted(name: str) -> str:
    return "`" + name.replace("`", "``") + "`"


def _leaves(stage: Stage) -> list[Stage]:
    parts = stage.stages()
    return [stage] if parts is None else [leaf for part in parts for leaf in _leaves(part)]


def _columns(stage: Stage) -> set[str] | None:
    lists = [leaf.input_columns() for leaf in _leaves(stage)]
    return None if None in lists else {name for names in lists for name in names or []}


class _Job:
    def __init__(self, frame: DataFrame, partitions: Partitions, no_rows: Frame, tuning_bytes: int) -> None:
        self.frame, self.partitions, self.no_rows, self.tuning_bytes = frame, partitions, no_rows, tuning_bytes
        self.context = frame.sparkSession.sparkContext
        self.fitted: list[Stage] = []
        self.report: list[FitReport] = []

    def share(self, value: Any, until: ExitStack) -> Any:
        shared = self.context.broadcast(value)
        until.callback(shared.unpersist)
        return shared

    def fit(self, stage: Stage) -> Stage:
        parts = stage.stages()
        if parts is not None:
            return Stage.chain([self.fit(part) for part in parts])
        if stage.is_estimator():
            with ExitStack() as cleanup:
                model = self.in_parts(stage, cleanup) if stage.fits_in_parts() else self.trials(stage, cleanup)
            self.report.append(FitReport(stage.name(), "spark" if model is None else "tindra"))
            if model is None:
                check_known_to_spark(stage)
                logging.getLogger("tindra").warning("%s is fitted by Spark", stage.name())
                rows = transform(Model(Stage.chain(self.fitted)), self.frame) if self.fitted else self.frame
                model = fit_in_spark(stage, rows)
            stage = model
        else:
            # A transformer learns nothing, but records the types of its inputs.
            stage = stage.fit(self.outline())
        self.fitted.append(stage)
        return stage

    def outline(self) -> Frame:
        """The columns after the stages that are fitted so far."""
        return Stage.chain(self.fitted).transform(self.no_rows)

    def input_of(self, stage: Stage, cleanup: ExitStack) -> View:
        """The rows after the stages that are fitted so far, with the columns that this one reads."""
        shared = self.share((Stage.chain(self.fitted).to_files(), stage.to_files()), cleanup)

        def advance(rows: Frame) -> Frame:
            earlier, reader = map(Stage.from_files, shared.value)
            rows, columns = earlier.transform(rows), reader.input_columns()
            return rows if columns is None else rows.only(columns)

        return View(advance, f"stage-{len(self.fitted)}" if self.fitted else None)

    def in_parts(self, stage: Stage, cleanup: ExitStack) -> Stage:
        kept, wave = self.input_of(stage, cleanup), FIRST_WAVE
        # The input is worth keeping only once a second pass shows that the learner comes back for it.
        views = chain([kept._replace(name=None)], repeat(kept))

        def exchange(request: bytes) -> Iterator[bytes]:
            nonlocal wave
            view, waiting = next(views), range(len(self.partitions))
            while waiting:
                answers = self.partitions.run(view, lambda index, rows: answer(request, index, rows), waiting[:wave])
                waiting, wave = waiting[wave:], max(1, min(8 * wave, WAVE_BYTES // max(map(len, answers))))
                yield from answers

        return stage.fit_in_parts(self.outline(), exchange)

    def trials(self, tuner: Stage, cleanup: ExitStack) -> Stage | None:
        """Runs a tuner's trials on the executors, unless it is no tuner or the rows are too many."""
        count = tuner.trial_count()
        if count is None:
            return None
        view, every = self.input_of(tuner, cleanup), range(len(self.partitions))
        if sum(self.partitions.run(view, lambda _, rows: pa.table(rows).nbytes, every)) > self.tuning_bytes:
            return None
        blocks = [block for part in self.partitions.run(view, lambda _, rows: to_blocks(rows), every) for block in part]
        frame, shared = from_blocks(blocks), self.share((tuner.to_files(), blocks), cleanup)
        if len(frame) == 0:
            raise Error(f"{tuner.name()}: the frame is empty; at least one row is needed")

        def score(_: int, trials: Iterable[int]) -> list[float]:
            stage, frame = Stage.from_files(shared.value[0]), from_blocks(shared.value[1])
            return [stage.score_trial(trial, frame) for trial in trials]

        trials = self.context.parallelize(range(count), min(count, 2 * self.context.defaultParallelism))
        return tuner.conclude_trials([found for task in run_tasks(trials, score) for found in task], frame)
