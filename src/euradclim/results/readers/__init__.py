"""One reader for each format of finished precipitation, all with the interface `base.Reader`.

`formats` is the only module that decides which reader a file needs. To add a format, write a
subclass of `Reader` and name it there.
"""
