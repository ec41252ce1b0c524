"""Text, YAML, tables, workbooks and Python files, as users and their instruments save them."""
