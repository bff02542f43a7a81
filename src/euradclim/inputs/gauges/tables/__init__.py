"""Users' own tables, in any layout that their names or the settings describe."""
