"""The `arm-control` command."""
