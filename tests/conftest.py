import os

# Before numpy loads: BLAS's idle threads spin, and would slow the tests that run beside them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    # The manual's tests are the longest. Run last, they would leave the other workers idle.
    items.sort(key=lambda item: item.path.name != "test_manual.py")
