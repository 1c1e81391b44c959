import pytest


def slow(*values):
    """Parameters that only `make test-system` tries."""
    return [pytest.param(value, marks=pytest.mark.system) for value in values]
