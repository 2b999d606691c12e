"""What a user is told about a key that is missing, misplaced or misspelt."""

import numpy as np
import pytest

import ers_pipeline as ers
from ers_pipeline.pipeline.loading import load_project

LAYERS = {"agb": "agb.tif", "agb_se": "se.tif", "land_cover": "cover.tif"}


def problem(**keys):
    with pytest.raises(ers.InputError) as raised:
        load_project({"start_year": 2020, "sites": {"restoration": "site.shp"}} | keys)
    (message,) = raised.value.problems
    return message


@pytest.mark.parametrize(
    "keys",
    [
        {"layers": LAYERS | {"land_cover": "forest"}},
        {"parameters": {"land_cover_classes": {"forest": [1]}}},
        {"parameters": {"nodata_means": "woody"}},
        {"ecology": {"climate_zone": "tropical"}},
        {"ecology": {"climate_zone": "subtropical wet"}},
    ],
)
def test_no_guess_is_offered_that_would_change_the_figures(keys):
    assert "Did you mean" not in problem(**keys)


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"layers": LAYERS | {"agb_se": None}}, "`agb_se: 15%`"),
        ({"layers": LAYERS | {"land_cover": None}}, "`land_cover: grassland`"),
        ({"layers": LAYERS | {"land_cover": "forest"}}, "the land without trees"),
        ({"layers": LAYERS | {"land_cover": "non forest"}}, "Did you mean non_forestable?"),
        ({"ecology": {"climate_zone": "tropical moyst"}}, "Did you mean tropical_moist?"),
        ({"agb": "agb.tif"}, "It belongs under `layers`"),
        ({"start_year": 17}, "Expected a number greater than or equal to 1900."),
        ({"parameters": {"seed": np.arange(5)}}, "a value of the type ndarray is not valid"),
    ],
)
def test_the_message_says_what_to_write(keys, advice):
    assert advice in problem(**keys)
