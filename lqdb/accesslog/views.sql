-- Plain SQL, so that the file works in any DuckDB client. docs/log.md describes every view.
-- A *setting* is one scheme, workload, code, t, planner, effort and method. In a simulation it also has one size of
-- table, medium and size of record, and otherwise one dataset, which is its *source*.

CREATE OR REPLACE VIEW batch_settings AS
SELECT * REPLACE (
        -- Rows from version 1 have none of these.
        coalesce(stripe_records, n - k) AS stripe_records,
        coalesce(stripe_cells, n) AS stripe_cells,
        coalesce(stripe_bound, mu) AS stripe_bound
    ),
    CASE WHEN simulated THEN records END AS table_size,
    coalesce(dataset_id, store || ' ' || dataset) AS source,
    min(batch_id) OVER (
        PARTITION BY coalesce(dataset_id, store || ' ' || dataset),
            scheme, workload, CASE WHEN simulated THEN records END, code, code_digest, n, k, mu, t, planner, effort,
            method, medium, record_bytes
    ) AS setting
FROM batches;

CREATE OR REPLACE VIEW queries AS
SELECT arg_max(store, batch_id) AS store, dataset, tag, conditions, group_by, max(t) AS t, count(*) AS batches,
    sum(coalesce(filter_seconds, 0) + plan_seconds + read_seconds) AS seconds,
    sum(cells_read)::BIGINT AS cells_read, sum(plain_reads)::BIGINT AS plain_reads,
    sum(bytes_read)::BIGINT AS bytes_read, sum(plain_bytes)::BIGINT AS plain_bytes,
    sum(filter_seconds) AS filter_seconds, sum(plan_seconds) AS plan_seconds, sum(read_seconds) AS read_seconds,
    sum(compile_seconds) AS compile_seconds, avg(keys_included) AS keys_included, avg(keys_excluded) AS keys_excluded,
    max(logged_at) AS last_asked, source, list(DISTINCT store) AS stores
FROM batch_settings AS b WHERE NOT simulated
GROUP BY source, dataset, tag, conditions, group_by, b.keys_included IS NULL, b.keys_excluded IS NULL,
    CASE WHEN conditions IS NULL THEN b.t END  -- A query of cohorts stays the same when its groups come and go.
ORDER BY seconds DESC;

CREATE OR REPLACE VIEW stripe_reads AS
SELECT * FROM (
    SELECT batch_id, unnest(range(len(by_reads))) AS reads, unnest(by_reads) AS stripes FROM batch_details
) WHERE stripes > 0;

CREATE OR REPLACE VIEW cell_reads AS
SELECT batch_id, unnest(range(len(by_cell))) AS cell, unnest(by_cell) AS reads FROM batch_details;

CREATE OR REPLACE VIEW cell_trace AS
SELECT batch_id, cell_key // stripe_cells AS stripe, cell_key % stripe_cells AS cell
FROM (SELECT batch_id, unnest(trace) AS cell_key FROM batch_details) JOIN batch_settings USING (batch_id);

CREATE OR REPLACE VIEW tradeoff AS
WITH totals AS (
    SELECT setting, simulated, workload, table_size, code, code_digest, q, n, k, mu, t, planner, effort,
        source, scheme, method, stripe_records, stripe_cells, max(stripe_bound) AS stripe_bound,
        count(*) AS batches, sum(records) AS records, sum(stripes) AS stripes, sum(cells_read) AS cells,
        sum(chain_reads) AS chain, sum(plain_reads) AS plain, max(max_stripe_reads) AS worst,
        max(floor) AS floor, sum(plan_seconds) AS seconds, stddev_samp(cells_read / records) AS spread,
        medium, record_bytes, avg(bytes_read) AS bytes_per_batch, avg(requests) AS requests_per_batch,
        avg(bytes_transferred) AS transferred_per_batch, sum(plain_seconds) / sum(predicted_seconds) AS speedup,
        avg(plain_price - batch_price) AS saved_per_batch, avg(extra_storage_price) AS extra_storage_price
    FROM batch_settings GROUP BY ALL
), histograms AS (
    SELECT setting, reads, sum(h.stripes) AS stripes
    FROM stripe_reads AS h JOIN batch_settings USING (batch_id) GROUP BY ALL
), shapes AS (
    SELECT setting, min(reads) FILTER (WHERE below >= 0.99 * total) AS p99,
        sum(stripes * reads * reads) / max(total) - pow(sum(stripes * reads) / max(total), 2) AS variance
    FROM (
        SELECT *, sum(stripes) OVER (PARTITION BY setting ORDER BY reads) AS below,
            sum(stripes) OVER (PARTITION BY setting) AS total
        FROM histograms
    ) GROUP BY setting
)
SELECT setting, simulated, workload, table_size, code, code_digest, q, n, k, t, planner, effort, batches,
    stripe_cells / stripe_records AS storage,
    cells / records AS reads_per_record,
    -- 95%: Student's t over batches, or with a single batch the normal interval over its stripes.
    CASE WHEN batches > 1 THEN spread / sqrt(batches) * coalesce(
            [12.706, 4.303, 3.182, 2.776, 2.571][batches - 1],
            1.96 + 2.38 / (batches - 1) + 3.2 / pow(batches - 1, 2))
        WHEN stripes > 1 THEN 1.96 * sqrt(greatest(variance, 0) * stripes) / records
    END AS reads_per_record_ci,
    p99 / stripe_records AS p99_per_record,
    worst / stripe_records AS worst_per_record,
    chain / records AS chain_per_record,
    plain / records AS plain_per_record,
    1 - cells / nullif(plain, 0) AS saving,
    cells / nullif(stripes, 0) AS mean_stripe_reads,
    p99 AS p99_stripe_reads,
    worst AS worst_stripe_reads,
    mu,
    stripe_bound - worst AS below_mu,
    floor,
    cells / records * stripe_records / floor AS over_floor,
    seconds / nullif(stripes, 0) AS plan_seconds_per_stripe,
    scheme, stripe_records, stripe_cells, stripe_bound, method,
    medium, record_bytes, bytes_per_batch, requests_per_batch, transferred_per_batch, speedup, saved_per_batch,
    CASE WHEN saved_per_batch > 0 THEN extra_storage_price / saved_per_batch END AS break_even, source
FROM totals LEFT JOIN shapes USING (setting);

CREATE OR REPLACE VIEW joint_saving AS
WITH settings AS (
    SELECT setting, simulated, workload, table_size, code, code_digest, t, planner, effort, scheme, medium, record_bytes,
        source, sum(cells_read) / sum(records) AS joint,
        sum(separate_reads) / sum(records) AS measured
    FROM batch_settings GROUP BY ALL
), compared AS (
    SELECT *, coalesce(measured, t * max(joint) FILTER (WHERE t = 1) OVER (
        PARTITION BY source, scheme, workload, table_size, code, code_digest, planner, effort, medium, record_bytes
    )) AS separate
    FROM settings
)
SELECT setting, simulated, workload, code, t, planner, effort,
    joint AS joint_per_record, separate AS separate_per_record, 1 - joint / nullif(separate, 0) AS saving, scheme
FROM compared;

CREATE OR REPLACE VIEW bound_violations AS
SELECT * FROM batches WHERE planner <> 'plain' AND (max_stripe_reads > coalesce(stripe_bound, mu) OR cells_read > bound);

CREATE OR REPLACE VIEW hot_cells AS
SELECT * EXCLUDE (scheme), reads / nullif(avg(reads) OVER (PARTITION BY setting), 0) AS load, scheme
FROM (
    SELECT setting, simulated, workload, code, n, t, planner, effort, cell, sum(reads)::BIGINT AS reads, scheme
    FROM cell_reads JOIN batch_settings USING (batch_id) GROUP BY ALL
) ORDER BY load DESC;

CREATE OR REPLACE VIEW write_cost AS
SELECT code, operation, count(*) AS writes, sum(records)::BIGINT AS records,
    sum(cells_written)::BIGINT AS cells_written, sum(bytes_written)::BIGINT AS bytes_written,
    sum(cells_written) / nullif(sum(records), 0) AS cells_per_record, scheme
FROM writes GROUP BY ALL;
