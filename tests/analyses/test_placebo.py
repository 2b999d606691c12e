import json

import numpy as np
from pytest import approx

import ers_pipeline
from tests.landscapes import TCO2E_PER_T
from tests.synthetic import pixels

ROWS, COLUMNS = np.indices((60, 60))


def test_where_an_indicator_explains_all_growth_only_the_regional_mean_errs(ers, project, files):
    """The site and its look-alikes lie on the stripes that grow by 10 t/ha. The rest grows by 2."""
    files.boundary("site.gpkg", pixels(25, 25, 29, 29))
    is_good = COLUMNS // 6 % 2 == 0
    path = project(np.where(is_good, 10, 2), {"land_cover": np.where(is_good, 30, 20)})

    found = json.loads(ers("placebo", path, "--json", "--sites", 12).stdout)

    assert found["sites"] == 12
    assert found["matched"] == approx(
        {"bias_tco2e_ha": 0, "mae_tco2e_ha": 0, "coverage": 1, "half_width_tco2e_ha": 0}, abs=1e-6
    )
    assert found["regional"]["bias_tco2e_ha"] == approx(4 * TCO2E_PER_T, rel=0.1)
    assert found["regional"]["mae_tco2e_ha"] == found["regional"]["bias_tco2e_ha"]
    assert "12 placebo sites" in ers("placebo", path, "--sites", 12).stdout


def test_a_placebo_takes_no_control_from_its_own_belt(project, files):
    """Growth rises to the east. Controls with the same clay lie beyond the belt, so they differ."""
    files.boundary("site.gpkg", pixels(25, 25, 29, 29))
    place = np.hypot(ROWS - 100, COLUMNS - 100), np.hypot(ROWS + 40, COLUMNS - 100)
    keys = {"growth": COLUMNS + ROWS / 3, "indicators": dict(zip("ab", place, strict=True))}

    near, far = (
        ers_pipeline.placebo(project(**keys, leakage={"belt_km": km}), sites=8)
        for km in (0.01, 0.6)
    )

    assert far.matched.mae_tco2e_ha > 2 * near.matched.mae_tco2e_ha


def test_a_placebo_needs_a_cycle(ers, project):
    done = ers("placebo", project(verification={"years": []}))

    assert done.exit_code == 2
    assert "verification.years" in done.stderr


def test_matching_on_noise_is_a_warning_on_the_page_too(ers, project, files):
    """One neighbour for each of four squares is a noisier forecast than the region's mean."""
    files.boundary("site.gpkg", pixels(25, 25, 27, 27))
    growth, clay = np.random.default_rng(0).normal(10, 3, (2, 60, 60))
    path = project(growth, {"clay": clay}, baseline={"neighbours": 1, "clusters": 1})

    done = ers("placebo", path, "-o", "out")

    page = (files.folder / "out/placebo.html").read_text()
    assert "no better than the regional mean" in done.stderr
    assert "baseline.context: true" in page
    assert page.count('fill="none" stroke="#666"') == 30
