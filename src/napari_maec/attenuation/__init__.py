"""The mask, the views' ratios, the smoothing λα, and the fit of each attenuation map."""
