"""Users' files in, the next tool's files out. Import the modules; this package itself loads nothing."""
