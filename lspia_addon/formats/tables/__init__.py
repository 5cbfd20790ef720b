"""Point lists (XYZ, CSV and the like), as scanners, people and spreadsheets write them."""
