"""Search a controller's gains. Only `study` needs Optuna."""
