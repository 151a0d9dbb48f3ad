"""SQLite and PostgreSQL through SQLAlchemy: connections, transactions and tables."""
