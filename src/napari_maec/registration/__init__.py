"""One warp per view, which puts it on view 1's grid."""
