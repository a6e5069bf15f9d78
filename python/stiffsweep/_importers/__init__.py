"""Writes the models of other programs as .ode text. No module here loads until it is needed."""
