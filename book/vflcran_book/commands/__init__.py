"""The commands `vflcran run`, `claims`, `book` and `paper`."""
