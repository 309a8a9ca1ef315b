import gc

import pytest

from tests.support.broker import Broker
from tests.support.slow import is_slow


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


@pytest.hookimpl(tryfirst=True)  # Before -m chooses.
def pytest_collection_modifyitems(items):
    for item in items:
        fixtures = [each[-1].func for each in item._fixtureinfo.name2fixturedefs.values()]
        if is_slow(item.function, *fixtures):
            item.add_marker("slow")


def pytest_collection_finish():
    """Else each `gc.collect`, as after a test of the GPU, would walk all of torch and pandas."""
    if hasattr(gc, "freeze"):  # From Python 3.7 on.
        gc.freeze()
