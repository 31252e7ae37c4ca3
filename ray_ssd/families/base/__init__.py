"""What every family provides, and the tables that several of them share."""
