"""From a result to what goes into a paper: the table of objects, the verdict, the figures and the methods."""
