"""A pytest plugin: the run fails unless enough tests pass, with SPKL in the process and no library of MKL's."""

import re
from pathlib import Path


def pytest_addoption(parser):
    parser.addoption("--expect-passed", type=int)


def pytest_sessionfinish(session):
    loaded = {line.split()[-1] for line in Path("/proc/self/maps").read_text().splitlines()}
    foreign = [path for path in loaded if "libmkl" in path and not re.search(r"/lib/spkl/(compat|mkl)/|\.so\.0$", path)]
    passed = len(session.config.pluginmanager.get_plugin("terminalreporter").stats.get("passed", []))
    if foreign or not any("libspkl" in path for path in loaded) or passed < session.config.getoption("expect_passed"):
        print(f"\n{passed} passed; libraries of MKL's: {foreign}")
        session.exitstatus = 1
