"""The HDF5 file that holds a run."""
