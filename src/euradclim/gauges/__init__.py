"""From gauge files as users have them to one checked table a year."""
