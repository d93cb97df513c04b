import gc


def pytest_configure(config):
    config.addinivalue_line("markers", "long: left out by `make test`, and run by `make test-long`")


def pytest_collection_finish():
    """The libraries' objects would otherwise be searched for garbage again and again."""
    gc.freeze()
