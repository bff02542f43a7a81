"""Reading tables as people save them, whatever they hold.

`sheets` opens a text file, workbook or Parquet file and finds its header. `text_table` turns the
cells into named columns of text and numbers. Nothing here knows about rain.
"""
