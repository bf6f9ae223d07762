"""Getting schemas from a schema registry. Only `client` needs the extra `registry`."""
