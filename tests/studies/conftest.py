import itertools

import pytest

from tests.studies.remote import Remote


@pytest.fixture(scope="session")
def contract_stub(contract_server):
    return contract_server.stub()


def factory(stub, name):
    numbers = itertools.count()
    return lambda **fields: Remote.create(stub, f"{name}-{next(numbers)}", **fields)


@pytest.fixture
def create(contract_stub, name):
    """Creates studies. A test that uses it runs on the embedded store and on an outside Redis."""
    return factory(contract_stub, name)


@pytest.fixture
def create_once(stub, name):
    """The same on the embedded store alone, for long tests that are not about the store."""
    return factory(stub, name)
