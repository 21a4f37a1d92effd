import pytest

from bayeslens.report.rounding import ess_text, plus_minus, r_hat_text


@pytest.mark.parametrize(
    ("mean", "sd", "text"),
    [
        (16.85951, 0.0312, "16.860 ± 0.031"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.0001, 0.25, "0.00 ± 0.25"),
        (1234.5, 152, "1230 ± 150"),
        (0.8, 0, "0.8 ± 0"),
        (float("nan"), float("nan"), "- ± -"),
    ],
)
def test_a_value_is_rounded_to_two_digits_of_its_uncertainty(mean, sd, text):
    assert plus_minus(mean, sd) == text


def test_a_diagnostic_that_fails_is_never_rounded_to_a_pass():
    assert (r_hat_text(1.0101), r_hat_text(1.01), ess_text(399.9)) == ("1.011", "1.010", "399")
