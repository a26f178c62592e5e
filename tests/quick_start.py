"""A plugin that loads before nbval does, and so before jsonschema.

JupyterLab brings a checker of web addresses, which jsonschema would spend two seconds importing in each
process. No notebook's schema needs it, and the build leaves it out in the same way.
"""

import gc
import sys

sys.modules.setdefault("rfc3987_syntax", None)
gc.set_threshold(20_000)  # as in the kernels
