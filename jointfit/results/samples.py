"""Stored draws as anesthetic's tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jointfit._types import FloatArray
from jointfit.chains.record import Draws, Record
from jointfit.evidence.anesthetic import import_anesthetic
from jointfit.results.columns import Column


def nested_samples(records: Sequence[Record]) -> Any:
    """`NestedSamples`, with the runs merged."""
    anesthetic = import_anesthetic()
    runs = [
        anesthetic.NestedSamples(
            data=chain[:, :-2], logL=chain[:, -2], logL_birth=chain[:, -1], **_headings(records[0])
        )
        for chain in map(Record.chain, records)
    ]
    return runs[0] if len(runs) == 1 else anesthetic.samples.merge_nested_samples(runs)


def posterior_draws(records: Sequence[Record], *, by_evidence: bool) -> Draws:
    """Those of runs that are all refined, or all unrefined.

    They count equally, or `by_evidence`, which discounts a run that lacks the main peak.
    """
    if all(record.has_posterior for record in records):
        logs = np.array([record.summary.log_evidence for record in records]) * by_evidence
        pairs = zip(map(Record.posterior, records), np.exp(logs - logs.max()), strict=True)
        draws = Draws.joined([replace(each, weights=share * each.weights) for each, share in pairs])
    else:
        nested = nested_samples(records)
        points = nested.to_numpy(dtype=float)[:, : len(records[0].summary.names)]
        draws = Draws(points, nested.logL.to_numpy(), nested.get_weights())
    return replace(draws, weights=draws.weights / draws.weights.sum())


def posterior_samples(draws: Draws, record: Record) -> Any:
    return import_anesthetic().Samples(
        data=draws.points.copy(),
        logL=draws.log_likelihood,
        weights=draws.weights,
        **_headings(record),
    )


def samples_of(columns: Mapping[str, Column], weights: FloatArray) -> Any:
    data = np.reshape([column.values for column in columns.values()], (-1, len(weights))).T
    labels = {name: f"${column.label}$" for name, column in columns.items()}
    return import_anesthetic().Samples(
        data=data, columns=list(columns), weights=weights, labels=labels or None
    )


def _headings(record: Record) -> dict[str, Any]:
    names = record.summary.names
    labels = (f"${label}$" for label in record.summary.labels)
    return {"columns": list(names), "labels": dict(zip(names, labels, strict=True)) or None}
