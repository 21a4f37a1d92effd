"""A log-likelihood on one core, against pylorenzmie's hologram and the paper's method."""

import numba
import numpy as np
import peer
from threadpoolctl import threadpool_limits
from timing import Row, row, seconds, side_by_side

import bayeslens as bl
from bayeslens.likelihood.target import Target
from bayeslens.run.job import Job
from bayeslens.run.options import check_options
from bayeslens.run.posterior import searched
from bayeslens.sampler import ladder
from bayeslens.sampler.ptemcee_engine import BatchedSampler

BATCH = 128  # as the sampler's jumps come
SPHERE = {"z": 17.8, "radius": 1.115, "index": 1.412, "alpha": 0.96, "beta": 0.58}  # that of crop.png


def draws_of(posterior: bl.Posterior, count: int = BATCH) -> np.ndarray:
    """Of the parameters, and then of any terms that are integrated out: (count, both)."""
    job = Job.start(
        searched(posterior), check_options(len(posterior.names), seed=0, walkers=16, draws=count // 32)
    )
    while not job.finished():
        job.advance()
    record = job.record()
    return np.concatenate([record.draws, record.term_draws], axis=-1).reshape(count, -1)


def simulated(side: int, pixel: float = peer.OPTICS.pixel_size, **changes: float) -> bl.Hologram:
    optics = bl.Optics(wavelength=0.447, medium_index=1.34, pixel_size=pixel)
    image = bl.simulate(optics, (side, side), x=side / 2 * pixel, y=side / 2 * pixel, **SPHERE | changes)
    image += 0.03 * np.random.default_rng(0).standard_normal(image.shape)
    return bl.Hologram(image, optics, center=(side // 2, side // 2), size=side)


def call(hologram: bl.Hologram, **keywords: str):
    """A call of the likelihood on a batch of the posterior's own draws."""
    posterior = bl.Posterior(hologram, **keywords)
    theta, target = draws_of(posterior), searched(posterior).found.target
    return lambda: _evaluate(target, theta)


def _evaluate(target: Target, theta: np.ndarray) -> np.ndarray:
    return target.form.log_likelihood(target.problem.priors.scenes(theta))


def measure() -> list[Row]:
    hologram = bl.Hologram(peer.crop(), peer.OPTICS, center=(194, 195), size=256)
    posterior = bl.Posterior(hologram)
    theta, target = draws_of(posterior), searched(posterior).found.target
    spheres = target.problem.priors.scenes(theta)
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    with threadpool_limits(1):
        theirs, near, ideal, lensless, alone, pixels, small, large = side_by_side(
            peer.hologram(256, SPHERE | {"x": 6.1, "y": 6.1}),
            lambda: _evaluate(target, theta),
            call(hologram, microscope="ideal"),
            call(hologram, model="lensless"),
            lambda: [_evaluate(target, one[None]) for one in theta],
            lambda: target.form.by_pixels(spheres),
            call(simulated(256)),
            call(simulated(1024, peer.OPTICS.pixel_size / 4)),
        )
        paper = _papers_method(hologram, bl.Posterior(hologram, microscope="ideal"))
    numba.set_num_threads(threads)

    return [
        row("pylorenzmie: a hologram of 256² pixels", 1e3 * theirs, "ms"),
        row("likelihood near the mode, in a batch", 1e6 * near / BATCH, "µs"),
        row("likelihood near the mode: speed against pylorenzmie's hologram", theirs / near * BATCH, "×"),
        row("the same, with an ideal microscope", theirs / ideal * BATCH, "×"),
        row("the same, lensless model", theirs / lensless * BATCH, "×"),
        row("the same, one at a call", theirs / alone * BATCH, "×"),
        row("the same, pixel by pixel as far from the mode", theirs / pixels * BATCH, "×"),
        row("likelihood: time at 1024² against 256², same radial range", large / small, "×"),
        row("the paper's method: 7 × 128 × 1,024 exact holograms, scaled from 3 steps", paper / 3600, "h"),
    ]


def _papers_method(hologram: bl.Hologram, posterior: bl.Posterior) -> float:
    """The seconds of ptemcee on `simulate` at the authors' settings, with its walkers started at the mode."""
    corner = np.multiply(hologram.origin, hologram.optics.pixel_size)

    def exact(theta: np.ndarray) -> float:
        sphere = dict(zip(posterior.names, (*theta[:2] - corner, *theta[2:]), strict=True))
        return (
            -0.5 * np.sum((bl.simulate(hologram.optics, (256, 256), **sphere) - hologram.image) ** 2) / 0.1**2
        )

    def density(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        priors = posterior.log_prior(points)
        return np.array(
            [exact(point) if prior > -np.inf else 0 for point, prior in zip(points, priors, strict=True)]
        ), priors

    start = draws_of(posterior, 7 * 128).reshape(7, 128, -1)
    sampler = BatchedSampler(density, start.shape, ladder.geometric(7, 7), np.random.PCG64(0))
    sampler.run_mcmc(start, iterations=1, storechain=False)
    return seconds(lambda: sampler.run_mcmc(iterations=3, storechain=False)) / 3 * 1024
