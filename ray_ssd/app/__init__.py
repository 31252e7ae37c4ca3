"""The page: a local server around the public API. It needs the extra `app`."""
