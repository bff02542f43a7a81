"""The public function that gathers a period and a region for the interactive page."""
