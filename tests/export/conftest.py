import sys
from pathlib import Path

# The clients are scripts that import their neighbours, so that their folder can be copied anywhere.
sys.path.append(str(Path(__file__).parents[2] / "export" / "clients"))
