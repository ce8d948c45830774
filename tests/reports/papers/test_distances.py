"""How far our value is from a published figure, and where the verdict turns."""

import numpy as np
import pytest
from scipy import stats

from statedep.reports.papers.scorecard.published import Figure
from statedep.reports.papers.scorecard.verdicts import Value, judge


@pytest.mark.parametrize(
    ("printed_sd", "our_spread", "papers_sd"),
    [("", 0.04, 0.04), (".03", 0.032, 0.032), (".03", 0.05, 0.035), (".03", 0.01, 0.025)],
)
def test_z_adds_our_error_the_papers_and_its_rounding(printed_sd, our_spread, papers_sd):
    variance = 0.003**2 + papers_sd**2 / 50 + stats.uniform(0.245, 0.01).var()
    found = judge(Figure("0.25", runs=50, sd=printed_sd), Value(0.23, 0.003, our_spread))
    assert found["z"] == pytest.approx(-0.02 / np.sqrt(variance))


@pytest.mark.parametrize(("z", "verdict"), [(3.49, "match"), (-3.49, "match"), (3.51, "differs"), (-3.51, "differs")])
def test_the_verdict_turns_at_three_and_a_half_errors(z, verdict):
    # Two p-values of a true null are two independent standard normals.
    p = stats.norm.cdf(stats.norm.ppf(0.4) + z * np.sqrt(2))
    for found in (judge(Figure("1.000000"), Value(1 + z / 10, 0.1)), judge(Figure(".4"), Value(p, p_value=True))):
        assert (found["z"], found["verdict"]) == (pytest.approx(z), verdict)


@pytest.mark.parametrize(("reach", "sharp"), [(0.199, True), (0.201, False)])
def test_a_match_is_sharp_if_an_error_of_a_fifth_would_end_it(reach, sharp):
    assert judge(Figure("1.000000"), Value(1.0, reach / 3.5))["sharp"] == sharp
