"""Files as people save them: encodings, CSV tables, YAML fields and matrix files."""
