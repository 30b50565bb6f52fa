"""From what a microscope wrote to opposite views: which stacks they are, where they lie, and which is lit first."""
