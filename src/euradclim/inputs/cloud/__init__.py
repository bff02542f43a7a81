"""Cloud images. `formats` lists the readers, and `image` says what one must do."""
