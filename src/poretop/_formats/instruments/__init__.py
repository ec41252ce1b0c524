"""The one reader of what potentiostats and cyclers export."""
