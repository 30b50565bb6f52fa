"""The views and their light to one image, and its denoising."""
