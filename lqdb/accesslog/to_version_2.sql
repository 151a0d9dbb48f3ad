-- From version 1 of the log to version 2: numeric datasets, and transfers from object storage.

ALTER TABLE batches ADD COLUMN scheme VARCHAR DEFAULT 'field';
ALTER TABLE batches ADD COLUMN stripe_records INTEGER;
ALTER TABLE batches ADD COLUMN stripe_cells INTEGER;
ALTER TABLE batches ADD COLUMN stripe_bound INTEGER;
ALTER TABLE batches ADD COLUMN plain_bytes BIGINT;
ALTER TABLE batches ADD COLUMN requests BIGINT;
ALTER TABLE batches ADD COLUMN bytes_transferred BIGINT;
ALTER TABLE writes ADD COLUMN scheme VARCHAR DEFAULT 'field';
UPDATE log_schema SET version = 2;
