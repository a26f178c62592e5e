"""The Sphinx extension's name in the _config.yml of a folder that version 1.0.0 or 1.1.0 wrote."""

import sys

from sphinx.application import Sphinx

from seqpaper.companion import build


def setup(app: Sphinx) -> dict[str, bool]:
    sys.path.append(str(build.released_sources() / "book" / "_ext"))
    app.setup_extension("seqpaper_pages")
    return {"parallel_read_safe": True}
