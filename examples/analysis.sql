-- lqdb sql sweep.duckdb --file examples/analysis.sql

-- The real queries that took longest in all, and where their time went. A sweep alone has none.
SELECT store, dataset, tag, conditions, group_by, batches, cells_read, plain_reads,
    seconds, filter_seconds, plan_seconds, read_seconds, compile_seconds
FROM queries LIMIT 10;

-- The code that reads least within 2.1× storage.
SELECT workload, t, code, storage, planner, reads_per_record, saving
FROM tradeoff WHERE storage <= 2.1
QUALIFY row_number() OVER (PARTITION BY workload, t ORDER BY reads_per_record, storage) = 1
ORDER BY workload, t;

-- Where Algorithm 1 alone reads more than an uncoded table.
SELECT workload, code, t, saving FROM tradeoff WHERE planner = 'chain' AND saving < 0 ORDER BY saving LIMIT 5;

-- How much answering jointly saves over one query at a time.
SELECT code, t, joint_per_record, separate_per_record, saving
FROM joint_saving WHERE workload = 'uniform' AND planner = 'auto' AND t > 1 ORDER BY saving DESC;

-- The cell positions that carry most of the load.
SELECT code, t, cell, load FROM hot_cells WHERE workload = 'uniform' AND planner = 'auto' ORDER BY load DESC LIMIT 5;

-- Always 0.
SELECT count(*) AS violations FROM bound_violations;
