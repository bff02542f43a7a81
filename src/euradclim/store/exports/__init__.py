"""Write the tables and time series that the commands export for other programs.

`formats` chooses the writer from the ending of the file's name.
"""
