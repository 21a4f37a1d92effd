import numpy as np
import pytest
from scipy import special

import bayeslens as bl
from bayeslens.model.parameters import PARAMETERS, TERMS
from bayeslens.priors.specs import from_spec
from tests.spheres import SPHERE, noisy, whole

# One has a normal prior, and the other a skewed one.
NODES = {"phase": np.linspace(-0.3, 0.3, 121), "apodization": np.linspace(0.0, 4.0, 121)}


@pytest.mark.slow
def test_the_terms_are_integrated_out_as_a_quadrature_does_it():
    hologram = whole(noisy(apodization=2.0))
    fixed = {name: 0.0 for name in TERMS if name not in NODES}
    priors = {name: from_spec(name, PARAMETERS[name].unknown) for name in NODES}
    marginal, joint = (bl.Posterior(hologram, priors=fixed | more) for more in ({}, priors))
    assert joint.names == (*marginal.names, *NODES)

    grid = np.stack(np.meshgrid(*NODES.values()), axis=-1).reshape(-1, 2)
    cell = np.prod([nodes[1] - nodes[0] for nodes in NODES.values()])
    log_prior = sum(prior.logpdf(column) for prior, column in zip(priors.values(), grid.T, strict=True))
    for change in ({}, {"z": 4.02}, {"index": 1.6, "alpha": 0.78}):
        row = [(SPHERE | change)[name] for name in marginal.names]
        logs = joint.log_likelihood(np.hstack([np.tile(row, (len(grid), 1)), grid])) + log_prior
        assert marginal.log_likelihood(row) == pytest.approx(special.logsumexp(logs) + np.log(cell), abs=0.15)
