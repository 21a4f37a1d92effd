"""Whether a particle's frames show that its sphere changes, as a droplet's does.

    value = constant + polynomial(time) + slope · height + error

A change is orderly, so it is the polynomial that is tested, by the F-test of generalised least squares. The
errors may be larger than the frames state, so that frames which jump between modes show nothing. A real lens
makes a radius seem to vary a little with height, which is why the slope is there, under a normal prior.
"""

import numpy as np

FALSE_ALARMS = 0.001  # for each parameter of a sphere that does not change
WITH_HEIGHT = 0.02  # the prior sd of the share by which a value seems to change from the focus to its height
_TRUST = 4  # the degrees of freedom that the stated errors are worth
_HIGHEST_DEGREE = 3
_STRAY = 5.0  # robust sds from the Theil–Sen line, beyond which a frame may be in another mode


def shows_change(times: np.ndarray, heights: np.ndarray, values: np.ndarray, sds: np.ndarray) -> bool:
    """From one parameter in two or more frames that were each fitted alone.

    The test is made again without any stray frames, since one of those can hide a steady change.
    """
    from scipy import stats

    sds = np.maximum(sds, np.median(sds))  # a wrong mode is often a narrow one
    off = values - stats.theilslopes(values, times).slope * times
    near = np.abs(off - np.median(off)) <= _STRAY * np.maximum(
        stats.median_abs_deviation(off, scale="normal"), sds
    )
    chosen = [np.ones_like(near)] + [near] * int(_TRUST <= near.sum() < len(near))
    return any(_is_orderly(times[each], heights[each], values[each], sds[each]) for each in chosen)


def _is_orderly(times: np.ndarray, heights: np.ndarray, values: np.ndarray, sds: np.ndarray) -> bool:
    from scipy.special import fdtrc

    count = len(times)
    slope = WITH_HEIGHT * np.median(values) * heights / (np.abs(heights).max() or 1)
    root = np.linalg.cholesky(np.diag(sds**2) + np.outer(slope, slope))
    powers = np.vander((times - times.mean()) / np.ptp(times), _HIGHEST_DEGREE + 1, increasing=True)
    design, whitened = np.linalg.solve(root, powers), np.linalg.solve(root, values)

    def chi2(degree: int) -> float:
        columns = design[:, : degree + 1]
        return float(np.sum((whitened - columns @ np.linalg.lstsq(columns, whitened)[0]) ** 2))

    degrees = range(1, int(np.clip((count - 1) // 2, 1, _HIGHEST_DEGREE)) + 1)
    for degree in degrees:
        freedom = _TRUST + count - degree - 1
        scatter = (_TRUST + chi2(degree)) / freedom
        if fdtrc(degree, freedom, max(chi2(0) - chi2(degree), 0) / degree / scatter) < FALSE_ALARMS / len(
            degrees
        ):
            return True
    return False
