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


@pytest.fixture(scope="session", autouse=True)
def _no_downloads(tmp_path_factory):
    """Unless a test serves the examples itself, `example` has no address to ask and nothing in its cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESLENS_EXAMPLES_URL", "offline:")
        patch.setenv("BAYESLENS_EXAMPLES", str(tmp_path_factory.mktemp("examples")))
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        yield
