"""The modes of a large grid, from its sparse nodal matrix between sidebands."""
