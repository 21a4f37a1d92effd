"""Whether a particle's frames disagree about its sphere by far more than their error bars."""

from typing import TYPE_CHECKING

import numpy as np

from bayeslens.report.rows import POOLED

if TYPE_CHECKING:
    import pandas as pd

FAR = 3.0  # times the frames' whole sd, from their median
FEWEST_FRAMES = 3
SHARE = 0.25  # of the frames, and at least two, must be so far


def inconsistency(rows: "pd.DataFrame") -> str | None:
    """The warning's message, given one particle's rows. Doubtful ones count: a wrong mode makes them."""
    seen = []
    for name in POOLED:
        values, sds = rows[name].to_numpy(), rows[f"{name}_sd"].to_numpy()
        if len(rows) >= FEWEST_FRAMES and (sds > 0).all():
            far = np.abs(values - np.median(values)) > FAR * sds
            if far.sum() >= max(SHARE * len(rows), 2):
                seen.append(f"{name} from {values.min():.3g} to {values.max():.3g} (sd {np.median(sds):.2g})")
    if not seen:
        return None
    return (
        f"Particle {rows['particle'].iloc[0]} has {' and '.join(seen)}, far beyond its error bars, and its "
        "z may jump with that. Unless it really changes, as a droplet may, track it with --same-sphere."
    )
