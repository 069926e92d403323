"""Shares the tests out between the current libraries and other versions."""

import gc


def pytest_addoption(parser):
    parser.addoption(
        "--cases",
        choices=["all", "last", "rest"],
        default="all",
        help="last: one case of each test that is not marked `once`; rest: all the others",
    )


def pytest_collection_modifyitems(config, items):
    shared = (item for item in items if not item.get_closest_marker("once"))
    last = set({item.nodeid.partition("[")[0]: item for item in shared}.values())
    dropped = {"all": set(), "last": set(items) - last, "rest": last}[config.getoption("cases")]
    config.hook.pytest_deselected(items=list(dropped))
    items[:] = [item for item in items if item not in dropped]
    gc.freeze()  # the imported libraries stay, so no collection need walk through them
