"""What others wrote: archives, composites, cloud images, gauges and other files."""
