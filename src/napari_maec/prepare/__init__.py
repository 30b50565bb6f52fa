"""From recordings to aligned photon counts: camera, masks, alignment and binning."""
