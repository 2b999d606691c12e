from tests.baseline.conftest import project  # noqa: F401  (the placebos need a baseline)
