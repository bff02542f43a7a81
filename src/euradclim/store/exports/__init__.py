"""Tables and series that the commands write for other programs."""
