"""The form: which layers are the views, and a field for each setting."""
