-- From version 2 of the log to version 3: what the planner `quick` chose, and predictions on a medium.

ALTER TABLE batches ADD COLUMN method VARCHAR;
ALTER TABLE batches ADD COLUMN medium VARCHAR;
ALTER TABLE batches ADD COLUMN record_bytes BIGINT;
ALTER TABLE batches ADD COLUMN plain_requests BIGINT;
ALTER TABLE batches ADD COLUMN plain_bytes_transferred BIGINT;
ALTER TABLE batches ADD COLUMN predicted_seconds DOUBLE;
ALTER TABLE batches ADD COLUMN plain_seconds DOUBLE;
ALTER TABLE batches ADD COLUMN batch_price DOUBLE;
ALTER TABLE batches ADD COLUMN plain_price DOUBLE;
ALTER TABLE batches ADD COLUMN extra_storage_price DOUBLE;
UPDATE log_schema SET version = 3;
