"""Reads Gambit's .efg and .nfg files, of which OpenSpiel's parsers know only a part."""
