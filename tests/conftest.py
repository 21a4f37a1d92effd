import os
from pathlib import Path

import pytest
from hypothesis import settings

# Two test workers share the cores, so neither gets a pool of BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def holograms():
    """The folder of real holograms, which are other people's work and are kept outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "holograms"
    if not folder.is_dir():
        pytest.skip("the real holograms are not in ../shared/holograms")
    return folder
