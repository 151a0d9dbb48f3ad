"""This package shows what storage buys on a workload, in sweeps, recommendations, reports and the paper's figures."""
