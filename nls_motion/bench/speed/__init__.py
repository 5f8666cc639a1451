"""Speed: beside other libraries, with size, and in the live node."""
