import numpy as np
from scipy import stats

from bayeslens.priors.coordinates import Coordinates
from bayeslens.priors.correlated import Correlated
from bayeslens.priors.distributions import Priors
from bayeslens.priors.specs import Stored
from tests.spheres import OPTICS, SPHERE, noisy, whole


def test_correlated_priors_are_one_normal_distribution_in_their_coordinates():
    names, mean = ("alpha", "phase", "apodization"), np.array([-0.2, 0.3, 1.0])
    root = np.array([[0.1, 0, 0], [0.04, 0.03, 0], [-0.2, 0.1, 0.1]])
    specs = Correlated(names, mean, root @ root.T).specs({"alpha": 0.0}, {"apodization": (0.0, 1.0)})
    priors = Priors(SPHERE | {name: Stored(spec) for name, spec in specs.items()}, whole(noisy()), "lens")
    box, normal = Coordinates(priors, OPTICS), stats.multivariate_normal(mean, root @ root.T)
    points = normal.rvs(20, 0)
    np.testing.assert_allclose(box.theta(points)[:, 2], np.sinh(points[:, 2]))
    density = priors.log_density(box.theta(points)) + box.log_jacobian(points)
    np.testing.assert_allclose(density, normal.logpdf(points), atol=1e-6)
    np.testing.assert_allclose(box.cost(points), 2 * (normal.logpdf(mean) - normal.logpdf(points)))
