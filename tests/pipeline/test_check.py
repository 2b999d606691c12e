import numpy as np

import ers_pipeline as ers
from tests.synthetic import pixels


def test_a_sound_project_has_no_problem(project):
    found = ers.check(project())

    assert found.problems == ()
    assert "10% of its AGB" in found.warnings[0]


def test_bad_keys_and_bad_files_are_listed_together(project):
    found = ers.check(
        project(
            parameters={"max_gap": 7},
            ecology={"continnt": "asia"},
            sites={"reference": "lost.kml"},
            layers={"agb_se": "lost.tif"},
        )
    )

    assert len(found.problems) == 4
    for word in ("max_gap", "continnt", "sites.reference", "layers.agb_se"):
        assert any(word in problem for problem in found.problems), word


def test_a_missing_file_does_not_hide_problems_in_the_pixels(project, files):
    files.boundary("half_off.shp", pixels(55, 55, 65, 60))
    files.raster("odd.tif", np.full((60, 60), 33), dtype="uint8")

    found = ers.check(
        project(
            sites={"reference": "lost.kml"},
            layers={"land_cover": "odd.tif"},
            leakage={"hosting_areas": "half_off.shp"},
        )
    )

    assert [problem.split(":")[0] for problem in found.problems] == [
        "sites.reference",
        "site.shp",
        "half_off.shp",
    ]


def test_files_of_the_baseline_and_of_past_cycles_are_checked_too(project):
    baseline = {"exclude": ["site.shp", "lost.gpkg"], "indicators": {"elevation": "dem.tif"}}

    found = ers.check(project(baseline=baseline, verification={"years": [2022, 2199]}))

    assert [problem.split(":")[0] for problem in found.problems] == [
        "baseline.exclude",
        "baseline.indicators.elevation",
    ]
    assert any("agb_2022.tif" in warning for warning in found.warnings)
    assert any("2199 were not checked" in warning for warning in found.warnings)


def test_a_bad_key_hides_no_missing_file(files):
    text = """
        start_yaer: 2020
        sites: {restoration: [a.shp, b.shp]}
        layers: {agb: [c.tif, d.tif], agb_se: 0.15, land_cover: bare}
    """

    found = ers.check(files.text("project.yaml", text))

    assert len(found.problems) == 3 + 4
    for name in ("a.shp", "b.shp", "c.tif", "d.tif"):
        assert f"{name} does not exist" in str(found.problems)


def test_a_name_that_the_system_cannot_take_is_a_problem(project):
    (problem,) = ers.check(project(sites={"reference": "x" * 300})).problems

    assert "sites.reference" in problem
