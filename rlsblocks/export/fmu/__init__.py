"""An exported diagram as a co-simulation FMU of FMI 2.0."""
