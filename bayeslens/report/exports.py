"""A run's draws and settings, laid out as ArviZ's own functions expect them."""

import json
from typing import Any

import numpy as np

from bayeslens.report import diagnostics
from bayeslens.report.analysis import Analysis
from bayeslens.storage.groups import Group, Variable, arviz_groups


def groups_of(run: Analysis, *, microscope: bool) -> dict[str, Group]:
    """Those of the run's file. With `microscope`, the terms are in `posterior` too, for pair plots."""
    groups, record = arviz_groups(run.sampled, ensembles=False), run.record
    # As a coordinate, which it is in the file, it would break InferenceData.to_dataframe.
    ensemble = np.broadcast_to(record.ensemble[:, None], record.log_prior.shape)
    groups["sample_stats"]["ensemble"] = Variable(("chain", "draw"), ensemble, {})
    if microscope:
        groups["posterior"] |= groups.get("microscope", {})
    return groups


def for_arviz(groups: dict[str, Group], documents: dict[str, Any]) -> Any:
    """With each of the `documents` as JSON among the attributes of `posterior`."""
    attributes = {name: json.dumps(document) for name, document in documents.items()}
    return diagnostics.to_arviz(groups, {"inference_library": "bayeslens", **attributes})
