"""What the benchmarks and tests of processes, hosts and faults share."""
