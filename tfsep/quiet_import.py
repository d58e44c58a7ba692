"""Importing this imports TensorFlow quietly, for where only a module's name can be given."""

from tfsep import backend

backend.import_quietly()
