"""The page: a local server around the public API. The server needs the extra `app`."""
