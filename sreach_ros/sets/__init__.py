"""What is stored: polytopes with their controllers, interpolation and the file format."""
