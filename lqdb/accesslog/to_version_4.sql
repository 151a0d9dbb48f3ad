-- From version 3 of the log to version 4: what a batch asked, and where its time went.

ALTER TABLE batches ADD COLUMN tag VARCHAR;
ALTER TABLE batches ADD COLUMN conditions VARCHAR[];
ALTER TABLE batches ADD COLUMN group_by VARCHAR[];
ALTER TABLE batches ADD COLUMN keys_included BIGINT;
ALTER TABLE batches ADD COLUMN keys_excluded BIGINT;
ALTER TABLE batches ADD COLUMN filter_seconds DOUBLE;
ALTER TABLE batches ADD COLUMN compile_seconds DOUBLE;
ALTER TABLE batches ADD COLUMN dataset_id VARCHAR;
UPDATE log_schema SET version = 4;
