import math

import numpy as np
import pytest
from pytest import approx

from ers_pipeline.fieldwork import sampling
from ers_pipeline.fieldwork.sampling import Sample
from ers_pipeline.standards.biocarbon.equations import discount


def test_the_worked_margin_of_ar_tool14():
    estimate = sampling.stratified_estimate([Sample(1, 34, 45.328, 12.776)])

    assert estimate.half_width / estimate.mean == approx(0.0818, abs=5e-5)


def test_the_worked_discount_of_ar_tool14():
    assert (60 - discount(60, 9), 60 + discount(60, 9)) == (57.75, 62.25)


def test_the_interval_holds_the_true_mean_nine_times_in_ten():
    random = np.random.default_rng(0)
    hits = 0
    for _ in range(1000):
        strata = [
            Sample.of(random.normal(100, 10, 5), 0.7),
            Sample.of(random.normal(50, 25, 5), 0.3),
        ]
        estimate = sampling.stratified_estimate(strata)
        hits += abs(estimate.mean - 85) <= estimate.half_width

    assert hits == approx(900, abs=30)


@pytest.mark.parametrize("population", [500, math.inf])
def test_the_plots_needed_reach_the_margin_and_one_fewer_would_not(population):
    strata = [Sample(0.6, 5, 100, 60), Sample(0.4, 5, 50, 20)]

    def half_width(plots):  # Cochran's variance of a stratified mean, with Neyman allocation
        return 1.645 * math.sqrt((36 + 8) ** 2 / plots - (0.6 * 3600 + 0.4 * 400) / population)

    plots = sampling.plots_needed(strata, 0.1, population)

    assert half_width(plots) <= 8 < half_width(plots - 1)


def test_plots_that_all_agree_still_need_two():
    strata = [Sample(1, 5, 0, 0)]

    assert (sampling.plots_needed(strata, 0.1), sampling.allocate(strata, 2)) == (2, [2])
