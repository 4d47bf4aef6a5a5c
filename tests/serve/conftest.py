import pytest
from serving import TOKEN, serving


@pytest.fixture(scope="package")
def server(tmp_path_factory, kernels):
    """One for all tests that leave it whole, since a start takes seconds."""
    with serving(tmp_path_factory.mktemp("server"), token=TOKEN) as served:
        yield served
        assert "Traceback" not in served.log
