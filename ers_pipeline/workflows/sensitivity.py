"""The units under other readings and parameters."""

from ers_pipeline.workflows.result import Result


def with_sensitivity(result: Result) -> Result:
    return result
