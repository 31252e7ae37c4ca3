"""The default method. `guided` shares its search and its local curve."""
