"""Where an installation keeps what its first run prepares for the later ones."""

import os
from pathlib import Path


def kept_folder() -> Path:
    """As with the compiled kernels. It may be read-only."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or Path(__file__).with_name("__pycache__"))
