"""What the buttons do. Each action reads the form, starts a job, and shows what comes back."""
