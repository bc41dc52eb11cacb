"""How a robot moves and what its sensors see, as arithmetic on a whole cloud of particles."""
