-- Version 1 of the log. docs/log.md describes every column.
-- `uid` names a row for good, so that a row which waited outside the file is merged exactly once.

CREATE TABLE log_schema (version INTEGER NOT NULL);
INSERT INTO log_schema VALUES (1);

CREATE TABLE batches (
    batch_id BIGINT NOT NULL,
    logged_at TIMESTAMP NOT NULL,
    code VARCHAR NOT NULL,
    code_digest VARCHAR,
    q BIGINT NOT NULL,
    n INTEGER NOT NULL,
    k INTEGER NOT NULL,
    t INTEGER NOT NULL,
    planner VARCHAR NOT NULL,
    effort INTEGER,
    records BIGINT NOT NULL,
    stripes BIGINT NOT NULL,
    cells_read BIGINT NOT NULL,
    max_stripe_reads INTEGER NOT NULL,
    mu INTEGER NOT NULL,
    bound BIGINT NOT NULL,
    chain_reads BIGINT NOT NULL,
    plain_reads BIGINT NOT NULL,
    separate_reads BIGINT,
    floor DOUBLE,
    bytes_read BIGINT,
    plan_seconds DOUBLE NOT NULL,
    read_seconds DOUBLE,
    simulated BOOLEAN NOT NULL,
    workload VARCHAR NOT NULL,
    store VARCHAR,
    dataset VARCHAR,
    run_id VARCHAR,
    uid VARCHAR NOT NULL
);

CREATE TABLE batch_details (
    batch_id BIGINT NOT NULL,
    by_reads BIGINT[] NOT NULL,
    by_cell BIGINT[] NOT NULL,
    trace BIGINT[]
);

CREATE TABLE writes (
    logged_at TIMESTAMP NOT NULL,
    operation VARCHAR NOT NULL,
    code VARCHAR NOT NULL,
    records BIGINT NOT NULL,
    cells_read BIGINT NOT NULL,
    cells_written BIGINT NOT NULL,
    bytes_written BIGINT NOT NULL,
    seconds DOUBLE NOT NULL,
    store VARCHAR NOT NULL,
    dataset VARCHAR NOT NULL,
    uid VARCHAR NOT NULL
);

CREATE TABLE runs (
    run_id VARCHAR NOT NULL,
    logged_at TIMESTAMP NOT NULL,
    seed BIGINT NOT NULL,
    parameters VARCHAR NOT NULL,
    lqdb_version VARCHAR NOT NULL,
    uid VARCHAR NOT NULL
);

CREATE TABLE skipped (
    run_id VARCHAR NOT NULL,
    logged_at TIMESTAMP NOT NULL,
    code VARCHAR NOT NULL,
    t BIGINT NOT NULL,
    planner VARCHAR NOT NULL,
    workload VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    uid VARCHAR NOT NULL
);
