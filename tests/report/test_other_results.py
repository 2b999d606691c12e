import numpy as np
from matplotlib.figure import Figure
from pytest import approx

import ers_pipeline as ers
from tests.history import TCO2E_PER_T, History


def bars(result):
    return [bar.get_width() for bar in result.plot(ax=Figure().subplots()).patches]


def test_the_other_commands_results_are_tables_and_plots(files):
    history = History(files)
    history.map(2022, 70)
    project = history.project(True)
    loss = files.raster("loss.tif", np.pad(np.full((2, 3), 21), ((11, 17), (11, 16))))
    maps = {"<b>$a$": files.folder / "agb_2022.tif"}

    verified = ers.verify(project, files.folder / "ledger", rasters=False)
    compared = ers.compare(files.folder / "site.gpkg", files.folder / "agb_2020.tif", maps)

    assert bars(verified) == approx([2000 * TCO2E_PER_T, int(2000 * TCO2E_PER_T)])
    assert bars(compared) == approx([20, 20])
    assert "&lt;b&gt;$a$" in compared._repr_html_()
    assert bars(ers.alerts(project, "2021", hansen=loss)) == approx([6])
    assert bars(ers.alerts(project, "2022", hansen=loss)) == []
    assert bars(ers.placebo(project, sites=2)) == approx([0] * 4, abs=1e-6)
