import pytest


@pytest.fixture
def postgres_template():
    """These tests begin with no tables."""
    return "template1"
