"""Tables of limits: their format, their lookups and their exports: docs/tables.md"""
