"""A watertight network of patches over a quad cage, for any topology."""
