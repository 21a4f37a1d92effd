"""What a call of `track` asks for: checked before any work, and written down as a folder's manifest."""

import dataclasses
import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayeslens.errors import InputError, finite_number, whole_number
from bayeslens.images.hologram import checked_center, checked_size
from bayeslens.images.loading import movie_optics
from bayeslens.images.movie import Movie
from bayeslens.model.optics import Optics
from bayeslens.priors.distributions import Priors
from bayeslens.report.trajectory import checked_exposure, checked_fps
from bayeslens.run.clocks import Times, clock_of
from bayeslens.run.inputs import checked_frames, checked_priors
from bayeslens.run.modelling import Modelling
from bayeslens.run.options import Options, check_options
from bayeslens.storage.folder import Clock, Manifest
from bayeslens.storage.stamp import STAMP
from bayeslens.tracking.stokes import checked_celsius, checked_viscosity

MAX_MEMORY = 10**9
UNLESS_IT_CHANGES = "unless it changes"  # how a folder stores same_sphere=None


@dataclass(frozen=True, kw_only=True)
class Footage:
    """A movie, and the part of it that is to be fitted."""

    movie: Movie
    optics: Optics
    frames: range
    center: tuple[float, float] | None
    size: int | None

    @classmethod
    def checked(
        cls,
        movie: Movie,
        optics: Optics | None,
        frames: range | slice | None,
        center: tuple[float, float] | None,
        size: int | None,
    ) -> "Footage":
        movie.check_one_axis()
        return cls(
            movie=movie,
            optics=movie_optics(movie, optics),
            frames=checked_frames(frames, len(movie)),
            center=None if center is None else checked_center(center, movie.shape),
            size=checked_size(size),
        )

    @property
    def title(self) -> str:
        if not (paths := self.movie.paths):
            return ""
        ends = dict.fromkeys(path.name for path in (paths[0], paths[-1]))
        return " to ".join(ends).encode(errors="replace").decode()


@dataclass(frozen=True, kw_only=True)
class Linking:
    """How frames are timed, their spheres linked and their motion read. A later call may change it."""

    fps: float | None
    clock: Clock | None
    exposure: float | None
    search_range: float | None
    memory: int | None
    celsius: float | None
    viscosity: float | None

    @classmethod
    def checked(
        cls,
        movie: Movie,
        *,
        fps: float | None,
        times: Times | None,
        exposure: float | None,
        search_range: float | None,
        memory: int | None,
        celsius: float | None,
        viscosity: float | None,
    ) -> "Linking":
        fps = checked_fps(fps)
        if search_range is not None and (search_range := finite_number("search_range", search_range)) <= 0:
            raise InputError(f"search_range is a distance in µm above 0, and cannot be {search_range:g}.")
        return cls(
            fps=fps if times is None else None,
            exposure=checked_exposure(exposure),
            search_range=search_range,
            memory=None if memory is None else whole_number("memory", memory, 0, MAX_MEMORY),
            clock=clock_of(movie, times),
            celsius=checked_celsius(celsius),
            viscosity=checked_viscosity(viscosity),
        )

    def following(self, stored: Manifest) -> "Linking":
        """With what an earlier call was given, wherever this one was given nothing."""
        names = [name for name, value in vars(self).items() if value is None and name not in ("fps", "clock")]
        if not self.fps and not _was_given(self.clock):
            names += ["fps", "clock"] if _was_given(stored.clock) else ["fps"]
        return dataclasses.replace(self, **{name: getattr(stored, name) for name in names})


@dataclass(frozen=True, kw_only=True)
class Request:
    """All that decides a movie's table, but for its background and its dark level.

    Attributes:
        priors: Those of a window that is the whole frame.
        named: The parameters to which the user gave a prior.
        unchosen: The options that the user left to this release's choice.
        fast, independent: As for `track`.
        seeded: Whether the user chose the seed.
    """

    footage: Footage
    linking: Linking
    modelling: Modelling
    priors: Priors
    named: Collection[str]
    same_sphere: bool | None
    options: Options
    unchosen: list[str]
    seeded: bool
    fast: bool
    independent: bool

    @classmethod
    def checked(
        cls,
        footage: Footage,
        linking: Linking,
        modelling: Modelling,
        *,
        named: Collection[str],
        same_sphere: bool | None,
        fast: bool,
        independent: bool,
        sampling: Mapping[str, Any],
        unchosen: list[str],
    ) -> "Request":
        """`sampling` has the keywords of `check_options`."""
        if not isinstance(same_sphere, bool | np.bool_ | None):
            raise InputError(f"same_sphere must be True, False or None, not {same_sphere!r:.60}.")
        for name, flag in (("fast", fast), ("independent", independent)):
            if not isinstance(flag, bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {flag!r:.60}.")
        if independent and same_sphere:
            raise InputError("Independent beads are never linked, so they cannot have the same sphere.")
        modelling = modelling.under(footage.optics)
        priors = checked_priors(modelling, footage.optics, footage.movie.shape)
        return cls(
            footage=footage,
            linking=linking,
            modelling=modelling,
            priors=priors,
            named=named,
            same_sphere=None if same_sphere is None and not independent else bool(same_sphere),
            fast=bool(fast),
            independent=bool(independent),
            options=check_options(len(priors.shown), len(priors.hidden), **sampling),
            unchosen=unchosen,
            seeded=sampling["seed"] is not None,
        )

    def following(self, stored: Manifest) -> "Request":
        """With the seed, the times, the linking and the spheres of an earlier call, unless it has its own."""
        seed = self.options.seed if self.seeded else stored.options["seed"]
        options = dataclasses.replace(self.options, seed=seed)
        same_sphere, earlier = self.same_sphere, stored.options.get("same_sphere", False)
        if same_sphere is None and stored.stamp == STAMP and earlier != UNLESS_IT_CHANGES:
            same_sphere = earlier
        linking = self.linking.following(stored)
        return dataclasses.replace(self, options=options, linking=linking, same_sphere=same_sphere)

    def manifest(self) -> Manifest:
        footage, specs = self.footage, self.priors.specs
        given = {name: spec for name, spec in specs.items() if name in self.named}
        return Manifest(
            title=footage.title,
            frames=[footage.frames.start, footage.frames.stop, footage.frames.step],
            parameters=[name for name in specs if name in (*self.priors.shown, *given)],
            optics=dataclasses.asdict(footage.optics),
            priors=given,
            options=self._options_of_the_fits(),
            digests=self._digests(),
            notes=[*footage.movie.notes, *self.priors.notes],
            default_priors={name: spec for name, spec in specs.items() if name not in (*given, "x", "y")},
            default_options=self.unchosen,
            **vars(self.linking),
        )

    def _options_of_the_fits(self) -> dict[str, Any]:
        options: dict[str, Any] = {
            "center": self.footage.center,
            "size": self.footage.size,
            "channel": self.footage.movie.channel,
            "model": self.modelling.model,
            "noise": self.modelling.noise,
            "microscope": self.priors.microscope,
            "same_sphere": UNLESS_IT_CHANGES if self.same_sphere is None else self.same_sphere,
        }
        options |= {name: True for name in ("fast", "independent") if getattr(self, name)}
        return options | dataclasses.asdict(self.options)

    def _digests(self) -> dict[str, str]:
        if not (calibration := self.modelling.calibration):
            return {}
        return {"calibration": hashlib.sha256(json.dumps(calibration.microscope).encode()).hexdigest()}


def _was_given(clock: Clock | None) -> bool:
    return bool(clock and clock.given)
