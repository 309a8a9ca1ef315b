"""Ways to run a bundle's model, behind one interface."""
