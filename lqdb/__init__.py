"""lqdb is a linear-query database: records are stored as the cells of a code, and queries are answered jointly.

Examples:
    >>> import lqdb
    >>> with lqdb.create(":memory:", [b"ab", b"cd", b"ef"], code="hamming:3", log=False) as db:
    ...     result = db.query([[1, 1, 1]])
    >>> result.answers, result.cells_read, result.plain_reads
    ([b'g`'], 1, 3)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lqdb.errors import (
    AmbiguousInputError,
    DamagedCellError,
    InputError,
    InternalError,
    LimitError,
    LogError,
    LqdbError,
    ReadError,
    StoreError,
)

if TYPE_CHECKING:
    from lqdb import build, pir
    from lqdb.accesslog.reader import sql
    from lqdb.algebra.record_lists import RecordLists, record_lists
    from lqdb.api.aggregates import Aggregate, NumericAggregate
    from lqdb.api.database import Database
    from lqdb.api.opening import create, migrate, open
    from lqdb.api.removing import clean, drop
    from lqdb.api.results import Counts, Explanation, NumericResult, QueryResult, StripePlan
    from lqdb.api.selecting import select
    from lqdb.codes.code import Code
    from lqdb.codes.radius.intervals import RadiusBounds
    from lqdb.codes.radius.profiles import RadiusProfile, radius_profile
    from lqdb.codes.specs import get_code
    from lqdb.covering.cover import cover
    from lqdb.covering.media import Medium
    from lqdb.covering.witnesses import covering_radius, radius_bounds
    from lqdb.dataset.maintenance.compaction import Compaction
    from lqdb.dataset.maintenance.integrity import Problem, Verification
    from lqdb.dataset.ownership.cleaning import Removal
    from lqdb.dataset.writes import WriteResult
    from lqdb.formats.labels.selection import Selection
    from lqdb.formats.read_files import read_queries, read_records
    from lqdb.formats.record_sources import RecordSource
    from lqdb.formats.relational import sql_records
    from lqdb.simulation.advice.advise import Advice, advise
    from lqdb.simulation.advice.candidates import Candidate
    from lqdb.simulation.advice.design import Design, design
    from lqdb.simulation.advice.recommend import Recommendation, recommend
    from lqdb.simulation.prediction.probe import probe
    from lqdb.simulation.reporting.report import report
    from lqdb.simulation.sweeps.sweep import SweepResult, sweep

__version__ = "0.3.0"

# Loaded on first use, so that `lqdb --help` never pays for Numba, SQLAlchemy or DuckDB.
_MODULES = ("build", "pir")
_HOMES = {
    "Advice": "simulation.advice.advise",
    "Aggregate": "api.aggregates",
    "Candidate": "simulation.advice.candidates",
    "Code": "codes.code",
    "Compaction": "dataset.maintenance.compaction",
    "Counts": "api.results",
    "Database": "api.database",
    "Design": "simulation.advice.design",
    "Explanation": "api.results",
    "Medium": "covering.media",
    "NumericAggregate": "api.aggregates",
    "NumericResult": "api.results",
    "Problem": "dataset.maintenance.integrity",
    "QueryResult": "api.results",
    "RadiusBounds": "codes.radius.intervals",
    "RadiusProfile": "codes.radius.profiles",
    "Recommendation": "simulation.advice.recommend",
    "RecordLists": "algebra.record_lists",
    "RecordSource": "formats.record_sources",
    "Removal": "dataset.ownership.cleaning",
    "Selection": "formats.labels.selection",
    "StripePlan": "api.results",
    "SweepResult": "simulation.sweeps.sweep",
    "Verification": "dataset.maintenance.integrity",
    "WriteResult": "dataset.writes",
    "advise": "simulation.advice.advise",
    "clean": "api.removing",
    "cover": "covering.cover",
    "covering_radius": "covering.witnesses",
    "create": "api.opening",
    "design": "simulation.advice.design",
    "drop": "api.removing",
    "get_code": "codes.specs",
    "migrate": "api.opening",
    "open": "api.opening",
    "probe": "simulation.prediction.probe",
    "radius_bounds": "covering.witnesses",
    "radius_profile": "codes.radius.profiles",
    "read_queries": "formats.read_files",
    "read_records": "formats.read_files",
    "recommend": "simulation.advice.recommend",
    "record_lists": "algebra.record_lists",
    "report": "simulation.reporting.report",
    "select": "api.selecting",
    "sql": "accesslog.reader",
    "sql_records": "formats.relational",
    "sweep": "simulation.sweeps.sweep",
}

__all__ = [
    "Advice",
    "Aggregate",
    "AmbiguousInputError",
    "Candidate",
    "Code",
    "Compaction",
    "Counts",
    "DamagedCellError",
    "Database",
    "Design",
    "Explanation",
    "InputError",
    "InternalError",
    "LimitError",
    "LogError",
    "LqdbError",
    "Medium",
    "NumericAggregate",
    "NumericResult",
    "Problem",
    "QueryResult",
    "RadiusBounds",
    "RadiusProfile",
    "ReadError",
    "Recommendation",
    "RecordLists",
    "RecordSource",
    "Removal",
    "Selection",
    "StoreError",
    "StripePlan",
    "SweepResult",
    "Verification",
    "WriteResult",
    "advise",
    "build",
    "clean",
    "cover",
    "covering_radius",
    "create",
    "design",
    "drop",
    "get_code",
    "migrate",
    "open",
    "pir",
    "probe",
    "radius_bounds",
    "radius_profile",
    "read_queries",
    "read_records",
    "recommend",
    "record_lists",
    "report",
    "select",
    "sql",
    "sql_records",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"lqdb.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lqdb' has no attribute {name!r}")
    return getattr(import_module(f"lqdb.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
