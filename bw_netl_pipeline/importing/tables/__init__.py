"""Read a table: its cells, its columns and the values of its rows.

`sheets` and `workbooks` turn a source into `cells`. Then `read_table` goes through these steps:

1. `header_row` finds the table among the rows, and `columns` recognises its headers.
2. `selection` picks the rows of one year or scenario, and `display` deals with merged and hidden cells.
3. `column_checks` decides which columns are read, and in which units.
4. `row_values` turns each row's cells into numbers.
5. `contents` checks that the rows are pipelines of the right fluid.
"""
