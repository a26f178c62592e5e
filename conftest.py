"""Settings for every test. This is at the root so that it reaches the notebooks and docstrings too."""

import os
import tempfile
from pathlib import Path
from unittest import mock

from hypothesis import settings

from seqpaper.companion import isolation

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """Run as the build does: with the released seed, and none of the user's settings."""
    if not hasattr(config, "workerinput"):  # xdist's workers inherit the variables
        home = tempfile.TemporaryDirectory(prefix="seqpaper-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(home.cleanup)
        variables = mock.patch.dict(os.environ, isolation.environment(Path(home.name)), clear=True)
        variables.start()
        config.add_cleanup(variables.stop)

    import matplotlib  # not before now, since it reads its settings on import

    matplotlib.use("Agg")
