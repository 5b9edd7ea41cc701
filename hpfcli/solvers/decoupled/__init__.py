"""The decoupled method: converters as current sources of fixed spectrum."""
