"""The LSPIA iterations. This package knows matrices, not geometry."""
