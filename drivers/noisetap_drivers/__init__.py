"""Device drivers. Reached through addresses; no name in this package is public."""
