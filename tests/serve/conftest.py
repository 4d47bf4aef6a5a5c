import pytest
from serving import serving


@pytest.fixture(scope="package")
def server(tmp_path_factory, kernels):
    """One for all tests that leave it whole, since a start takes seconds."""
    with serving(tmp_path_factory.mktemp("server")) as served:
        yield served
        assert "Traceback" not in served.log
