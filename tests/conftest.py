import logging

import pytest

from cpsched.solver.warming import ensure_compiled


@pytest.fixture(scope="session")
def kernels():
    """Compiled and loaded, so that a test of the search does not meet its stand-in."""
    ensure_compiled()


@pytest.fixture
def no_engine_fails(caplog):
    """A solve hides a failed engine and a dropped bound behind a warning, which a test must not."""
    yield
    assert [
        record.exc_text or record.message
        for record in caplog.get_records("call")
        if record.levelno >= logging.WARNING
    ] == []
