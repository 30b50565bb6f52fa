"""A lidar station's files in, and the table and plot of its extinction out."""
