import gc


def pytest_collection_finish():
    """The libraries' objects would otherwise be searched for garbage again and again."""
    gc.freeze()
