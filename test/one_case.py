"""A pytest plugin that keeps one case of each parametrised test, for a quick second run."""


def pytest_collection_modifyitems(config, items):
    kept = {item.nodeid.partition("[")[0]: item for item in items}
    config.hook.pytest_deselected(items=list(set(items) - set(kept.values())))
    items[:] = kept.values()
