"""Whether a particle's frames disagree about its sphere by far more than their error bars."""

from typing import TYPE_CHECKING

import numpy as np

from bayeslens.report.rows import POOLED

if TYPE_CHECKING:
    import pandas as pd

FAR = 3.0  # times the frames' whole sd, in the root mean square
FEWEST_FRAMES = 3
MOST_COUNTED = 15.0  # sd, so that one wild frame in dozens does not decide it


def inconsistency(rows: "pd.DataFrame") -> str | None:
    """The warning's message, given one particle's rows. Doubtful ones count: a wrong mode makes them."""
    seen = []
    for name in POOLED:
        values, sds = rows[name].to_numpy(), rows[f"{name}_sd"].to_numpy()
        if len(rows) >= FEWEST_FRAMES and (sds > 0).all():
            scores = np.minimum(np.abs(values - np.median(values)) / sds, MOST_COUNTED)
            if np.sqrt(np.mean(scores**2)) > FAR:
                seen.append(f"{name} from {values.min():.3g} to {values.max():.3g} (sd {np.median(sds):.2g})")
    if not seen:
        return None
    return (
        f"Particle {rows['particle'].iloc[0]} has {' and '.join(seen)}, far beyond its error bars, and its "
        "z may jump with that. Unless it really changes, as a droplet may, track it with --same-sphere."
    )
