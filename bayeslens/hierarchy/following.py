"""Following a sphere from frame to frame, by Laplace's approximation under a keyframe's density.

A keyframe is a frame that was searched in full. A search spends most of its time on learning the noise and
the model's error, and on their sums. Those hold for other frames too, as long as the sphere is much the same
and at about the same height. So another frame's window is cut where the keyframe's would lie about the
sphere, and its residual is moved by the remaining part of a pixel. It then has coordinates in the keyframe's
density, and is fitted by Gauss-Newton steps.

The residual is that of the exact model. It is noise alone at the truth, so what the keyframe has wrong of
another frame costs a little precision, and gives no bias.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import fft

from bayeslens.hierarchy.crowd import added_by
from bayeslens.likelihood.ring_form import RingForm
from bayeslens.model.kernels import panels
from bayeslens.model.kernels.raster import Raster
from bayeslens.model.scene import Scenes
from bayeslens.model.wavefront import AberratedHologram
from bayeslens.search.descent import LeastSquares
from bayeslens.search.minima import SPACINGS, spacings
from bayeslens.search.whole import WholeFit

REACH, LEAST_REACH = 0.25, 4.0  # a keyframe serves heights within this share of its own, and this much of kz
FARTHEST = 60.0  # in kz, beyond which the exact model would need a wider margin
LEAST_SEEN = 0.6  # of the keyframe's signal, that must lie within the frame
NOISE_RATIO = 2.5  # by which a frame's noise may differ from the keyframe's, in variance
# The rings' χ² over that of the noise, if the sphere is free: its next minimum may leave little more.
MOST_EXCESS = 1.5
LINEAR = 0.1  # of an sd, by which the last step may err for being a straight line
MOST_ITERATIONS = 10
HEIGHT_STEP = 3.0  # in kz, between the heights at which a sphere that only moves has its slopes tabulated
RING = 1.0  # in u, the width of the rings by which a new bead is matched to a keyframe


@dataclass(frozen=True, eq=False)
class View:
    """Normalised pixels, which are 0 where they are not `valid`. The first is at `origin` (column, row)."""

    image: np.ndarray
    valid: np.ndarray
    origin: tuple[int, int] = (0, 0)

    @classmethod
    def masked(cls, image: np.ndarray, mask: np.ndarray, origin: tuple[int, int] = (0, 0)) -> "View":
        valid = (~mask).astype(np.float32)
        return cls(valid * image.astype(np.float32), valid, origin)

    @classmethod
    def whole(cls, image: np.ndarray, origin: tuple[int, int]) -> "View":
        return cls.masked(image, np.zeros(image.shape, bool), origin)

    def cut(self, origin: np.ndarray, shape: tuple[int, int]) -> "View":
        """Any window of them. What lies beyond is not valid."""
        image, valid = np.zeros((2, *shape), np.float32)
        left, top = (origin - self.origin).tolist()
        rows, columns = self.image.shape
        source = np.s_[max(top, 0) : max(top + shape[0], 0), max(left, 0) : max(left + shape[1], 0)]
        target = np.s_[max(-top, 0) : max(rows - top, 0), max(-left, 0) : max(columns - left, 0)]
        image[target], valid[target] = self.image[source], self.valid[source]
        return View(image, valid, (int(origin[0]), int(origin[1])))

    @functools.cached_property
    def contrast(self) -> np.ndarray:
        return np.asarray(self.image * (self.valid.sum() / (self.image.sum() + 1e-30)) - self.valid)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One frame's Laplace approximation.

    Attributes:
        covariance: Of the free parameters, in their own terms.
        model: The fitted image, in the window that it had.
    """

    scene: Scenes
    covariance: np.ndarray
    model: View

    @classmethod
    def of(cls, fit: WholeFit) -> "Estimate":
        """At the reference of a search's own `fit`."""
        hologram, stretches = fit.problem.hologram, fit.problem.coordinates.stretches(fit.reference)
        model = View.whole(fit.image(fit.reference).reshape(hologram.image.shape), hologram.origin)
        return cls(fit.scene, fit.covariance() * np.outer(stretches, stretches), model)

    def moved_in(self, view: View) -> Scenes:
        """The scene at the peak of its image's cross-correlation with another frame."""
        model, shape = self.model, self.model.image.shape
        theirs, ours = fft.rfft2(np.array([view.cut(np.array(model.origin), shape).contrast, model.contrast]))
        surface = fft.irfft2(theirs * ours.conj(), shape)
        row, column = np.unravel_index(surface.argmax(), shape)
        shift = [_peak(surface[row], int(column)), _peak(surface[:, column], int(row))]
        return self.scene.moved_to(self.scene.centres + self.scene.optics.pixel_sides * shift)


class Keyframe:
    """The fit of one sphere, made ready for other frames. Its x and y must be free, under flat priors."""

    def __init__(self, fit: WholeFit) -> None:
        self.problem, self.density, self.scene = fit.problem, fit.density, fit.scene
        problem, rings = self.problem, fit.density.axes.shape[1]
        self.form = RingForm(fit.density, problem.kernel, fit.scene, degree=1)
        self.variance, self.scales = fit.weighting.variance, fit.weighting.scales[:rings]
        self.origin, self.shape = np.array(problem.hologram.origin), problem.hologram.image.shape
        self.centre, self.steps = fit.density.spectrum.centre, 1e-3 * spacings(problem)

        self._exact = AberratedHologram(problem.camera, fit.scene) if problem.asymmetry else None
        self._only_moves = set(problem.priors.names) <= set("xyz")
        self._least_variances = np.diag(fit.covariance())[:2] * bool(len(fit.density.asymmetric))
        self._slopes_by_height: dict[int, np.ndarray] = {}
        flat = self.form.origin[:rings] * self.scales
        self.flat = flat / np.linalg.norm(flat)  # along which the level of illumination moves a residual

        # Each pixel's share of the signal, and of the coordinates of the rings.
        (signal,) = problem.valid * fit.density.noise.whiten(
            problem.valid * (self.image(fit.scene) - 1)[None]
        )
        shares = np.array([signal**2, problem.valid / (problem.raster.distances(self.centre) + 1)])
        self.shares = (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)
        self.signal = float(signal @ signal) * problem.level**2 / self.variance

    @functools.cached_property
    def reach(self) -> float:
        """In kz."""
        return min(REACH * abs(self.scene.defocus[0]) + LEAST_REACH, FARTHEST)

    def distance(self, scene: Scenes) -> float:
        """From this keyframe's sphere and height, where 1 is as far as it serves."""
        own = self.scene
        of_height = abs(scene.defocus[0] - own.defocus[0]) / self.reach
        if self._only_moves:
            return float(of_height)
        of_size, of_delay = abs(scene.size - own.size)[0], abs(scene.delay - own.delay)[0]
        return float(max(of_height, of_size / SPACINGS["size"], of_delay / SPACINGS["delay"]))

    def follow(self, view: View, start: Scenes, neighbours: Sequence[Scenes] = ()) -> Estimate | None:
        """The fit nearest to `start`, less the `neighbours`. None unless it is like the keyframe's."""
        problem, pixel = self.problem, self.scene.optics.pixel_sides
        offset = ((start.centres[0] - self.centre) / pixel).round()
        start, *others = (each.moved_to(each.centres - offset * pixel) for each in (start, *neighbours))
        window = view.cut(self.origin + offset.astype(int), self.shape)
        frame = _Frame(self, window, added_by(problem.kernel, start, others) if others else 0.0)
        if frame.seen < LEAST_SEEN:
            return None
        box, (point,) = problem.coordinates, problem.points(start)
        for _ in range(MOST_ITERATIONS):
            model, residual, rest = frame.at(point := point.clip(box.low, box.high))
            slopes = frame.seen * self.slopes(point)
            squares = _Squares(frame.residuals, box, slopes=slopes)
            (curvature,), (slope,) = squares.quadratic(point[None], residual[None])
            step = -np.linalg.solve(curvature, slope)
            point, residual = point + step, residual + step @ slopes
            # A step that gains χ² errs, in its second order, by about χ² / √signal of an sd.
            if -step @ slope < LINEAR * math.sqrt(self.signal):
                break
        else:
            return None

        scene, noise = problem.scenes(point), (rest + residual @ residual) / frame.count
        excess = residual @ residual / (frame.of_rings * len(residual))
        alike = 1 / NOISE_RATIO < noise < NOISE_RATIO
        alike &= excess < (NOISE_RATIO if self._only_moves else MOST_EXCESS * noise)
        inside = ((box.low < point) & (point < box.high)).all() and self.distance(scene) < 1
        if not (alike and inside):
            return None
        # The slopes and the noise both have the share that is seen, so the precision has it only once.
        precision = slopes @ slopes.T / (frame.seen * excess) + box.precision
        covariance, stretches = np.linalg.inv(precision), box.stretches(point)
        # A free coma is linearised at the keyframe's height, and would seem better known at another.
        covariance[[0, 1], [0, 1]] = np.maximum(np.diag(covariance)[:2], excess * self._least_variances)
        return Estimate(
            scene.moved_to(scene.centres + offset * pixel),
            covariance * np.outer(stretches, stretches),
            View.whole(model.reshape(self.shape), window.origin),
        )

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Of the residual's coordinates by each free parameter's, if every pixel is seen."""
        if not self._only_moves:
            return self._response[:, None] * self._round_slopes(point)
        place = (self.problem.scenes(point).defocus[0] - self.scene.defocus[0]) / HEIGHT_STEP
        below, above = (self._slopes_at(math.floor(place) + step) for step in (0, 1))
        return below + place % 1 * (above - below)

    def _slopes_at(self, height: int) -> np.ndarray:
        if height not in self._slopes_by_height:
            z = self.scene.sphere.z + height * HEIGHT_STEP / self.scene.microscope.wavenumber
            self._slopes_by_height[height] = self._exact_slopes(self.scene.replace(z=z))
        return self._slopes_by_height[height]

    def _exact_slopes(self, scene: Scenes) -> np.ndarray:
        (point,) = self.problem.points(scene)
        frame = _Frame(
            self, View.whole(self.image(self.problem.scenes(point)).reshape(self.shape), (0, 0)), 0.0
        )
        own, *moved = frame.residuals(point + np.vstack([0 * self.steps, np.diag(self.steps)]))
        return np.asarray((moved - own) / self.steps[:, None])

    def _round_slopes(self, point: np.ndarray) -> np.ndarray:
        scenes = self.problem.scenes(point + np.vstack([0 * point, np.diag(self.steps)[2:]]))
        slopes = self.form.changes(scenes) * self.scales * self.problem.level
        slopes[2:] /= self.steps[2:, None]
        return slopes - np.outer(slopes @ self.flat, self.flat)

    @functools.cached_property
    def _response(self) -> np.ndarray:
        """The share of each of a round lens's slopes that the exact ones have, which coma lowers."""
        exact, plain = self._exact_slopes(self.scene), self._round_slopes(self.problem.points(self.scene)[0])
        return np.asarray(np.vecdot(exact, plain) / (np.vecdot(plain, plain) + 1e-30))

    def best_match(self, pixels: np.ndarray, sums: np.ndarray) -> tuple[float, float]:
        """Its best correlation with rings of these `pixels` and `sums` of contrast, and at what height."""
        heights, profiles = self._heights
        count = min(len(sums), profiles.shape[1])
        profiles, pixels, sums = profiles[:, :count], pixels[:count], sums[:count]
        scores = profiles @ sums / np.sqrt(profiles**2 @ pixels * (sums**2 / pixels.clip(1)).sum() + 1e-30)
        return float(scores.max()), float(heights[scores.argmax()])

    @functools.cached_property
    def _heights(self) -> tuple[np.ndarray, np.ndarray]:
        """Some that it serves, and at each the round part of its contrast in rings of one width."""
        heights = self.scene.sphere.z + np.arange(-self.reach, self.reach) / self.scene.optics.wavenumber
        count = self.density.space.count
        profiles = self.problem.kernel.profiles(self.scene.replace(z=heights), count)[:, :, 0] - 1
        u = np.arange(RING / 2, count * panels.WIDTH, RING)
        return heights, np.array([np.interp(u, panels.nodes(count), each.ravel()) for each in profiles])

    def image(self, scene: Scenes) -> np.ndarray:
        """Of one scene near the keyframe's, with its coma and astigmatism: (pixels,)."""
        kernel, asymmetry, own = self.problem.kernel, self.problem.asymmetry, self.scene
        if not (self._exact and asymmetry):
            return kernel.holograms(scene)[0]
        across = scene.optics.wavenumber * own.zoom * (scene.centres - own.centres)[0]
        exact = self._exact.image(np.hstack([asymmetry.terms, across, scene.defocus - own.defocus]))
        if self._only_moves and not own.microscope.blur.any():
            return exact
        alike = own.blur_as_apodization().replace(**scene.named("xyz"))
        return exact + np.subtract(*kernel.holograms(Scenes.joined([scene, alike])))


def proposals(keyframes: Sequence[Keyframe], view: View, centre: np.ndarray) -> Iterator[tuple[int, Scenes]]:
    """For a new bead about `centre`: the place of each keyframe and a start, the best match first."""
    if not keyframes:
        return
    optics = keyframes[0].scene.optics
    ring = (Raster(optics, view.origin, view.image.shape).distances(centre) / RING).astype(np.intp)
    pixels, sums = (np.bincount(ring, each.ravel()) for each in (view.valid, view.contrast))
    scores, heights = np.transpose([each.best_match(pixels, sums) for each in keyframes])
    for place in scores.argsort()[::-1].tolist():
        own = keyframes[place]
        shift = own.problem.asymmetry.shift / optics.wavenumber if own.problem.asymmetry else 0
        yield place, own.scene.replace(z=heights[place]).moved_to(centre + shift)


class _Frame:
    """Another frame's `window`, less what neighbours have `added`, in a keyframe's coordinates.

    Attributes:
        seen, of_rings: The shares of the signal, and of the rings' coordinates, that its valid pixels hold.
    """

    def __init__(self, key: Keyframe, window: View, added: np.ndarray | float) -> None:
        self._key, self._added = key, added
        self._valid = window.valid.ravel() * key.problem.valid.astype(np.float32)
        self._data = window.image.ravel() * self._valid
        self.seen, self.of_rings = (key.shares @ self._valid).tolist()
        self.count = float(self._valid.sum())

    def residuals(self, points: np.ndarray) -> np.ndarray:
        return np.array([self.at(point)[1] for point in points])

    def at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The model, the residual's coordinates, and the χ² of the rest of the residual."""
        key, scene = self._key, self._key.problem.scenes(point)
        model, density = key.image(scene), key.density
        whole = self._valid * (model + self._added).astype(np.float32)
        residual = key.problem.level * (self._data * float((whole @ whole) / (whole @ self._data)) - whole)
        (weighed,) = density.noise.weigh(residual[None].astype(np.float32))
        shift = (key.centre - scene.centres[0]) / scene.optics.pixel_sides
        rings = density.ring_coordinates(_shifted(weighed.reshape(key.shape), shift).reshape(1, -1))[0]
        counted = -density.with_fitted_asymmetry(rings) * key.scales
        counted -= (counted @ key.flat) * key.flat
        return model, counted, float((residual @ weighed - rings @ rings) / key.variance)


@dataclass(frozen=True)
class _Squares(LeastSquares):
    """At one point, whose Jacobian is known."""

    slopes: np.ndarray = field(kw_only=True)

    def jacobian(self, points: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        return self.slopes[None]


def _shifted(image: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """By parts of a pixel, (columns, rows), through its Fourier transform."""
    down, across = fft.fftfreq(image.shape[0]) * shift[1], fft.rfftfreq(image.shape[1]) * shift[0]
    rows, columns = (np.exp(-2j * math.pi * each).astype(np.complex64) for each in (down, across))
    return np.asarray(fft.irfft2(fft.rfft2(image) * rows[:, None] * columns, image.shape))


def _peak(line: np.ndarray, place: int) -> float:
    """The top of the parabola through a periodic `line`'s highest point, as a shift either way."""
    before, at, after = line[place - 1], line[place], line[(place + 1) % len(line)]
    top = place + (after - before) / (2 * (2 * at - before - after) + 1e-30)
    return float((top + len(line) / 2) % len(line) - len(line) / 2)
