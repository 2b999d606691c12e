import pytest

from ers_pipeline import InputError
from ers_pipeline.pipeline.loading import load_project

START = "start_year: 2020\nsites: {restoration: a.shp}\n"


def problems(files, text):
    with pytest.raises(InputError) as raised:
        load_project(files.text("project.yaml", text))
    return [problem.removeprefix("project.yaml: ") for problem in raised.value.problems]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_typed_on_windows_means_the_same(files, encoding):
    text = (
        "name: São João\nstart_year: '2020'\nsites:\n\xa0 restoration:\xa0gis\\a.shp\n"
        "ecology: {climate_zone: Tropical Wet, continent: South-America}\n"
        "leakage:\n  hosting_areas:\n  displaced_activities: {area_ha: 1e1, share: 40 %}\n"
    )
    path = files.folder / "project.yaml"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))

    project = load_project(path)

    (activity,) = project.leakage.displaced_activities
    assert (project.name, project.start_year) == ("São João", 2020)
    assert project.sites.restoration[0].path == files.folder / "gis" / "a.shp"
    assert project.ecology.climate_zone == "tropical_wet"
    assert project.ecology.continent == "south_america"
    assert (activity.area_ha, activity.share) == (10, 0.4)


def test_values_are_read_as_typed_and_not_as_yaml_would_guess(files):
    text = START + "name: No\nparameters: {seed: 010, land_cover_classes: {010: trees}}"

    project = load_project(files.text("project.yaml", text))

    assert (project.name, project.parameters.seed) == ("No", 10)
    assert project.parameters.land_cover_classes == {10: "trees"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("leakge: {}", "leakge: unknown key. Did you mean leakage?"),
        (
            "parameters: {root_shot: 1}",
            "parameters.root_shot: unknown key. Did you mean root_shoot?",
        ),
        ("ecology: {climate_zone: tropicl_wet}", "Did you mean tropical_wet?"),
        ("start_year: 2021", "start_year is given twice, on lines 1 and 3"),
        ("parameters: {max_gap: 5}", "parameters.max_gap: 5 is above 1"),
        ("parameters: {pixel_correlation: 140%}", "140% is above 1"),
        ("parameters: {root_shoot: nan}", "parameters.root_shoot: 'nan' is not valid"),
        ("parameters: {root_shoot: true}", "Expected a number"),
        ("parameters:\n  root_shoot: 0,24", "with a decimal point"),
        ("parameters: {land_cover_classes: {trees: 1, grassland: [1]}}", "code 1 is listed twice"),
        (
            "leakage: {belt_km: -1}",
            "leakage.belt_km: '-1' is not valid here. Expected a number greater than 0",
        ),
        ("leakage: {displaced_activities: [{share: 1}]}", "activities[0]: give exactly one of"),
        ("leakage: {displaced_activities: [{area_ha: 1}]}", "[0].share: this key is required"),
        ("leakage: {pre_submission: [{area: a, since: 2020}]}", "2020 is not before start_year"),
        ("verification: {years: [2019]}", "only those after 2020"),
        (
            "layers: {agb: {20: a}, agb_se: 5%, land_cover: bare}",
            "layers.agb.20: '20' is not valid",
        ),
        (
            "layers: {agb: {path: a, bnd: 1}, agb_se: 5%, land_cover: bare}",
            "layers.agb.bnd: unknown",
        ),
        ("layers:\n  agb: {year}.tif", "line 4 is not valid YAML"),
        ("name: !!python/object/apply:os.getcwd []", "line 3 is not valid YAML"),
        ("ecology: wet", "ecology: 'wet' is not valid here. Expected a group of `key: value`"),
        ("parameters: {root_shoot: 0,4}", "A comma ends a value"),
        ("parameters: {seed: !!int x}", "Remove the tag"),
        ("layers: {agb: a, agb_se: 5%, land_cover: grasland}", "Did you mean grassland?"),
        ("layers: {agb: {2020: a, 2020.0: b}, agb_se: 5%, land_cover: bare}", "given twice"),
        ('leakage: {hosting_areas: "gis\\new.shp"}', "in single quotes"),
        ("name: " + "[" * 5000, "nested too deeply"),
        ("name: &a [*a]", "an alias stands inside"),
        (
            "layers: {agb: 'ftp://b/a.tif', agb_se: 5%, land_cover: bare}",
            "neither a local file nor",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_is_named_with_its_key_and_fix(files, text, message):
    (problem,) = problems(files, START + text)

    assert message in problem


def test_all_mistakes_are_listed_at_once(files):
    found = problems(
        files, "colour: red\nsites: {restoration: a, referenc: b}\nparameters: {seed: x}"
    )

    keys = [problem.split(":")[0] for problem in found]
    assert keys == ["colour", "start_year", "sites.referenc", "parameters.seed"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no keys"),
        (b"- a", "holds no keys"),
        (b"a: 1\nname: S\xe3o", "line 2 is not UTF-8"),
    ],
)
def test_what_is_no_project_file_is_refused(files, content, message):
    (files.folder / "project.yaml").write_bytes(content)

    with pytest.raises(InputError, match=message):
        load_project(files.folder / "project.yaml")
