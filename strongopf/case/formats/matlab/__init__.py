"""The subset of MATLAB that case files use. It is parsed and evaluated here, and never run."""
