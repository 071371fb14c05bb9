"""What stays on Earth: scenarios, training, export, file formats, reports and the command line."""

import sys

from ground.moved import MovedModules

# First, or Python would find a moved package's files itself and load a second copy of each under its old name.
sys.meta_path.insert(0, MovedModules())
