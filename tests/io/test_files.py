from ers_pipeline.project.findings import Findings


def test_an_error_that_becomes_a_warning_names_no_folder(tmp_path):
    (folder := tmp_path / "São José (copy 2)" / "maps").mkdir(parents=True)
    findings = Findings([f"No trend: {folder / 'agb_2015.tif'} does not exist."])

    findings.warn(f"Tiles in t / ha differ ('{folder / 'a.tif'}' and {tmp_path / 'b.tif'}).")

    assert findings.warnings == (
        "No trend: agb_2015.tif does not exist.",
        "Tiles in t / ha differ ('a.tif' and b.tif).",
    )
