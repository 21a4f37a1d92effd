import numpy as np
import pytest

from bayeslens.report.shares import noise_shares

SHAPE = (16, 250)


def test_the_share_is_what_a_straight_or_a_curved_ridge_leaves():
    random = np.random.default_rng(0)
    terms, noise = random.normal(size=(*SHAPE, 6)), random.normal(size=SHAPE)
    a, b = terms[..., 0], terms[..., 3]
    draws = np.stack([noise, noise + 3 * a, noise + a * b, noise + 30 * a + 10 * b**2], axis=-1)
    assert noise_shares(draws, terms) == pytest.approx([1, 1 / 10, 1 / 2, 1 / 1101], rel=0.1)


def test_chains_that_move_slowly_do_not_pass_for_a_dependence():
    random = np.random.default_rng(0)
    slow = random.normal(size=(16, 10, 13)).repeat(25, axis=1)
    assert (noise_shares(slow[..., :7], slow[..., 7:]) > 0.85).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(0, 0), (8, 0), (1, 1), (8, 1)])
def test_too_few_draws_to_tell_leave_all_to_the_noise(shape):
    random = np.random.default_rng(0)
    assert noise_shares(random.normal(size=(*shape, 2)), random.normal(size=(*shape, 6))).tolist() == [1, 1]
