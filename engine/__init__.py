"""The mathematics. Nothing here knows a file format or prints."""
