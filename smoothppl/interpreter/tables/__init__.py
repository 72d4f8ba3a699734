"""Columns of numbers from tables, as spreadsheets, statistics packages and people save them.

`table_file` is the way in. It finds the file's `layout`, and tries NumPy's reader on it (`tidy`).
Whatever that declines goes through `records`, `data_rows` and `cells`, which define the result.
"""
