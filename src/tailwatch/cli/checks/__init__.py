"""What ``tailwatch check`` shows of a file and of a topic."""
