import gc
import os

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

matplotlib.use("Agg")

# SymPy reads this when it is first imported. Its usual 1,000 entries do not span one derivation.
os.environ.setdefault("SYMPY_CACHE_SIZE", "20000")
# Expressions are many and long-lived, and at the usual thresholds the collector takes a tenth of
# the time.
gc.set_threshold(100_000, 20, 100)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--quick",
        action="store_true",
        help="only the docstring examples, the released interface, and the first test of each file",
    )


def pytest_itemcollected(item):
    """The tests of a file share models and fixtures, so one worker runs them all."""
    if not item.get_closest_marker("xdist_group"):
        item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        firsts = {item.path: item for item in reversed(items)}
        items[:] = [item for item in items if is_quick(item, firsts[item.path] is item)]


def is_quick(item, is_first):
    if item.originalname == "test_docstrings" or item.path.stem == "test_released":
        return True
    return is_first and item.path.parent.name != "papers"  # there it would check a whole paper
