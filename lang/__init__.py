"""Text in, text out: the `.bfam` language, importers and writers."""
