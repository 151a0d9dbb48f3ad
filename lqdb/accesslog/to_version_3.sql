-- From version 2 of the log to version 3: what the planner `quick` chose.

ALTER TABLE batches ADD COLUMN method VARCHAR;
UPDATE log_schema SET version = 3;
