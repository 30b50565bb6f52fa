"""What the panel tells the user: the verdict, the findings, the plots and the progress."""
