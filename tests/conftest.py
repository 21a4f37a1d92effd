import os
from pathlib import Path

import pytest
from hypothesis import settings

# Two test workers share the cores, so neither gets a pool of BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real files, which are other people's work and are kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "holograms").is_dir():
        pytest.skip("the real holograms and other programs' files are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def holograms(shared):
    return shared / "holograms"
