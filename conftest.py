"""Settings for every test. This is at the root so that it reaches the notebooks and docstrings too."""

import os
from contextlib import ExitStack
from unittest import mock

from hypothesis import settings

from seqpaper.companion.build import isolation

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_configure(config):
    """Run as the build does: with the released seed, and none of the user's settings."""
    if not hasattr(config, "workerinput"):  # xdist's workers inherit the variables
        stack = ExitStack()
        config.add_cleanup(stack.close)
        variables = stack.enter_context(isolation.environment())
        stack.enter_context(mock.patch.dict(os.environ, variables, clear=True))

    import matplotlib  # not before now, since it reads its settings on import

    matplotlib.use("Agg")
