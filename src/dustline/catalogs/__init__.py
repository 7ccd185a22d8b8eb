"""Read a table of any format, and write one.

Reading has three steps, which `read.open_catalog` runs: formats/ gives the raw cells, columns/
finds what each column holds, and rows/ turns the cells into checked values. write.py writes every
table, copy_table.py copies an input's columns to an output, and matching/ joins catalogues.
"""
