"""What all the papers share."""
