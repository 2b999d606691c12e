"""Every public name has a numpydoc docstring with an example, and arguments with real types.

pytest runs the examples themselves, with all the package's other doctests.
"""

import doctest
import inspect
import re

import pytest
from numpydoc.docscrape import NumpyDocString

import ers_pipeline

PUBLIC = {name: getattr(ers_pipeline, name) for name in ers_pipeline.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]


def sections(name):
    return NumpyDocString(inspect.cleandoc(PUBLIC[name].__doc__))


@pytest.mark.parametrize("name", PUBLIC)
def test_it_has_a_summary_and_an_example(name):
    docstring = sections(name)

    assert " ".join(docstring["Summary"]).endswith(".")
    assert doctest.DocTestParser().get_examples("\n".join(docstring["Examples"]))
    assert "+SKIP" not in "".join(docstring["Examples"])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_each_argument_and_its_result(name):
    docstring, signature = sections(name), inspect.signature(PUBLIC[name])
    described = [
        part.strip("* ") for one in docstring["Parameters"] for part in one.name.split(",")
    ]

    assert sorted(described) == sorted(signature.parameters)
    assert all(one.type and one.desc for one in docstring["Parameters"])
    assert docstring["Returns"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_no_argument_is_typed_as_anything_at_all(name):
    for argument in inspect.signature(PUBLIC[name]).parameters.values():
        assert argument.annotation is not argument.empty, argument.name
        text = inspect.formatannotation(argument.annotation)
        assert not re.search(r"\bobject\b|^Any$", text), argument.name
