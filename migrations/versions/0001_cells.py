"""Datasets, their texts and their cells."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "lqdb_datasets",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
    )
    op.create_table(
        "lqdb_texts",
        sa.Column("dataset", sa.Integer, sa.ForeignKey("lqdb_datasets.id"), primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("value", sa.Text, nullable=False),
    )
    # In SQLite only an INTEGER key is the row id, which finds a cell in one tree and not two.
    key = sa.BigInteger().with_variant(sa.Integer, "sqlite")
    op.create_table(
        "lqdb_cells",
        sa.Column("id", key, primary_key=True, autoincrement=False),
        sa.Column("value", sa.LargeBinary, nullable=False),
    )
