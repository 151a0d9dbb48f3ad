"""What storage buys on a workload: sweeps, recommendations, reports and the paper's figures."""
