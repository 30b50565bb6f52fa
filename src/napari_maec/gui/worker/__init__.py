"""Work in the background: a thread, what it is given, and the jobs that it runs."""
