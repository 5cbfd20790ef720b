"""The mesh files of simulation programs: Medit, Gmsh, TetGen and VTK."""
