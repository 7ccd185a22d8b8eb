"""One way in for every table, and one way out.

`read.open_catalog` runs formats/, columns/ and rows/ in turn. write.py writes every table:
copy_table.py passes it a file's own columns, and matching/ those of several files.
"""
