"""Keys, verdicts on pairs, clustering and the merged record. No I/O."""
