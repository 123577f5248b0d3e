"""Control with no derivatives: SPSA and FDSA."""
