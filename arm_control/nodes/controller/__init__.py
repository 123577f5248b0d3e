"""The lifecycle node that runs any registered controller."""
