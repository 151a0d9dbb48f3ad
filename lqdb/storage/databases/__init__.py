"""This package reaches SQLite and PostgreSQL through SQLAlchemy: it manages connections, transactions and tables."""
