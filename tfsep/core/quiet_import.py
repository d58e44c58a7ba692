"""Importing this imports TensorFlow quietly, for where only a module's name can be given."""

from tfsep.core import backend

backend.import_quietly()
