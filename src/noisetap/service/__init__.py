"""One source, shared over HTTP. Its interface is `noisetap serve`; it has no public names."""
