import uuid

import numpy as np
import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, Phase, settings

from lqdb.storage.places import objects

import local_postgres
from emulator import hasten_new_clients, running_emulator

settings.register_profile(
    "seeded",
    phases=[Phase.explicit, Phase.generate],
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def random():
    return np.random.default_rng(2023)


@pytest.fixture
def page_without_pictures(monkeypatch):
    """A report's plots are built, and written to files if that is asked, but not drawn twice more for the page."""
    monkeypatch.setattr("lqdb.simulation.reporting.report._embedded", lambda _: "")


@pytest.fixture(scope="session")
def postgres_server():
    if local_postgres.programs_folder() is None:
        pytest.skip(local_postgres.MISSING)
    with local_postgres.running_postgres(fsync="off") as address:  # No test crashes the server.
        url = sa.make_url(address).set(drivername="postgresql+psycopg")
        engine = sa.create_engine(url, isolation_level="AUTOCOMMIT")
        yield engine
        engine.dispose()


@pytest.fixture
def postgres(postgres_server):
    """The URL of a new, empty database."""
    name = f"test_{uuid.uuid4().hex}"
    with postgres_server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    yield postgres_server.url.set(database=name).render_as_string(hide_password=False)
    with postgres_server.connect() as connection:  # Its 300 files are quick to remove until they reach the disk.
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    return request.getfixturevalue("postgres") if request.param == "postgresql" else f"sqlite:///{tmp_path}/store.db"


@pytest.fixture
def execute(url):
    """Runs SQL on the store behind lqdb's back."""
    engine = sa.create_engine(url, poolclass=sa.NullPool)

    def execute(statement, **parameters):
        with engine.begin() as connection:
            result = connection.execute(sa.text(statement), parameters)
            return result.all() if result.returns_rows else None

    return execute


@pytest.fixture(scope="module")
def emulator():
    hasten_new_clients()
    with running_emulator() as emulator:
        yield emulator


@pytest.fixture
def s3(emulator, monkeypatch):
    """The URL of an empty folder."""
    monkeypatch.setattr(objects, "FIRST_PAUSE", 0.001)
    emulator.faults = iter(())
    return f"s3://bucket/{uuid.uuid4().hex}"
