"""From a start to the nearest minimum or stationary state, on one grid."""
