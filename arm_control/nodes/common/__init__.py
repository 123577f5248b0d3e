"""What the nodes share: start-up, qualities of service, conversions, and whole joint states."""
