"""What `pelagrid` exports. Its classes wrap the inner ones, which are then free to change."""
